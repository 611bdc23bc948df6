# The extension on Windows, which cannot pick a kernel's SIMD width as it loads a library. So there is a library for each
# width, with the same bindings, and `_core` only loads the widest that the processor has.

add_library(bindings OBJECT ${binding_sources})
target_link_libraries(bindings PRIVATE vacore pybind11::module)
target_compile_options(bindings PRIVATE -Wa,-mbig-obj)

add_core(vacore_avx2 -mavx2)
add_core(vacore_avx512f -mavx512f)
add_library(vacore_sse2 ALIAS vacore)

foreach(width sse2 avx2 avx512f)
  add_library(_core_${width} MODULE $<TARGET_OBJECTS:bindings>)
  target_link_libraries(_core_${width} PRIVATE vacore_${width} pybind11::module)
  # Python does not look on the PATH for the compiler's own libraries.
  target_link_options(_core_${width} PRIVATE -static)
  set_target_properties(_core_${width} PROPERTIES PREFIX "")
  install(TARGETS _core_${width} LIBRARY DESTINATION vacore)
endforeach()

pybind11_add_module(_core NO_EXTRAS python/windows/loader.cpp)
target_link_options(_core PRIVATE -static)
