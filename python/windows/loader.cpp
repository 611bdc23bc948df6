// The module `_core` on Windows. It hands its import to the library beside it that has the widest usable SIMD.
#include <Python.h>
#include <windows.h>

#include <string>

namespace {

const wchar_t* widest_library() {
  if (__builtin_cpu_supports("avx512f")) return L"_core_avx512f.dll";
  return __builtin_cpu_supports("avx2") ? L"_core_avx2.dll" : L"_core_sse2.dll";
}

// With its last backslash.
std::wstring own_folder() {
  constexpr DWORD kLongestPath = 32768;
  HMODULE self = nullptr;
  GetModuleHandleExW(GET_MODULE_HANDLE_EX_FLAG_FROM_ADDRESS | GET_MODULE_HANDLE_EX_FLAG_UNCHANGED_REFCOUNT,
                     reinterpret_cast<const wchar_t*>(&own_folder), &self);
  std::wstring path(kLongestPath, L'\0');
  path.resize(GetModuleFileNameW(self, path.data(), kLongestPath));
  return path.substr(0, path.find_last_of(L'\\') + 1);
}

}  // namespace

PyMODINIT_FUNC PyInit__core() {
  const std::wstring path = own_folder() + widest_library();
  HMODULE library =
      LoadLibraryExW(path.c_str(), nullptr, LOAD_LIBRARY_SEARCH_DEFAULT_DIRS | LOAD_LIBRARY_SEARCH_DLL_LOAD_DIR);
  FARPROC initialise = library == nullptr ? nullptr : GetProcAddress(library, "PyInit__core");
  if (initialise == nullptr) {
    const DWORD error = GetLastError();
    PyObject* name = PyUnicode_FromWideChar(path.c_str(), -1);
    if (name == nullptr) return nullptr;
    PyErr_Format(PyExc_ImportError, "%U cannot be loaded (Windows error %lu): install vacore again", name, error);
    Py_DECREF(name);
    return nullptr;
  }
  // By way of void (*)(), which the compiler lets stand for any function.
  return reinterpret_cast<PyObject* (*)()>(reinterpret_cast<void (*)()>(initialise))();
}
