cmake_minimum_required(VERSION 3.20)

# The version is written once, in pyproject.toml.
file(STRINGS pyproject.toml version_line REGEX "^version = " LIMIT_COUNT 1)
string(REGEX MATCH "[0-9]+\\.[0-9]+\\.[0-9]+" version "${version_line}")

string(CONCAT use_mingw "vacore is built on Windows with MinGW-w64's GCC, because MSVC lacks the vector extensions that "
       "its core uses. Install GCC (with MSYS2, mingw-w64-ucrt-x86_64-gcc), put the folder of g++.exe on the PATH, and "
       "build again in a prompt where neither CXX nor CMAKE_GENERATOR names Visual Studio's tools.")
if(CMAKE_HOST_WIN32 AND NOT DEFINED CMAKE_CXX_COMPILER AND NOT DEFINED ENV{CXX})
  find_program(mingw_compiler g++)
  if(NOT mingw_compiler)
    message(FATAL_ERROR "${use_mingw}")
  endif()
  set(CMAKE_CXX_COMPILER "${mingw_compiler}" CACHE FILEPATH "The C++ compiler")
endif()

project(vacore VERSION ${version} LANGUAGES CXX)

if(MSVC)
  message(FATAL_ERROR "${use_mingw}")
elseif(CMAKE_CXX_COMPILER_ID MATCHES "Clang" AND CMAKE_CXX_COMPILER_VERSION VERSION_LESS 16)
  message(FATAL_ERROR "vacore needs Clang 16 or later, and this is ${CMAKE_CXX_COMPILER_VERSION}. "
                      "Name a newer compiler in CXX, such as clang++-16 or g++, or on a Mac update Xcode's tools.")
endif()

option(VACORE_PYTHON "Build the Python extension" OFF)
option(VACORE_OPENMP "Use OpenMP where the compiler has it, and not the standard library's threads" ON)
option(VACORE_TESTS "Build the C++ tests (needs doctest)" OFF)
option(VACORE_BENCHMARKS "Build the C++ benchmarks (needs Google Benchmark)" OFF)
option(VACORE_SANITIZE "Build under the address and undefined-behaviour sanitizers" OFF)

set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_CXX_SCAN_FOR_MODULES OFF)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_VISIBILITY_INLINES_HIDDEN ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
if(CMAKE_CXX_COMPILER_ID MATCHES "GNU|Clang")
  add_compile_options(-Wall -Wextra)
endif()
if(CMAKE_CXX_COMPILER_ID MATCHES "Clang")
  # A loop that Clang does not vectorise is only slower.
  add_compile_options(-Wno-pass-failed)
endif()

# MinGW's OpenMP reads freed memory when a thread that led a team ends.
set(thread_library Threads)
set(thread_target Threads::Threads)
if(VACORE_OPENMP AND NOT MINGW)
  find_package(OpenMP COMPONENTS CXX)
  if(OpenMP_CXX_FOUND)
    set(thread_library OpenMP COMPONENTS CXX)
    set(thread_target OpenMP::OpenMP_CXX ${CMAKE_DL_LIBS})
  endif()
endif()
find_package(${thread_library} REQUIRED)
list(JOIN thread_library " " thread_dependency)

file(GLOB_RECURSE core_sources CONFIGURE_DEPENDS cpp/src/*.cpp)

# The core as a static library. Any further arguments are compiler flags.
function(add_core name)
  add_library(${name} STATIC ${core_sources})
  target_include_directories(${name} PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/cpp/include>)
  target_compile_features(${name} PUBLIC cxx_std_20)
  target_compile_options(${name} PRIVATE ${ARGN})
  target_link_libraries(${name} PUBLIC ${thread_target})

  # No fused multiply-add, so that every SIMD width gives the same bits. The next two flags let loops with a square
  # root or a select vectorise; neither changes a result. Users get them too, because the headers hold inline arithmetic.
  set(arithmetic -ffp-contract=off -fno-math-errno -fno-trapping-math -fopenmp-simd)
  # Wide vectors pass only between inlined functions, so the warning about their calling convention does not apply.
  target_compile_options(${name} PUBLIC "$<$<COMPILE_LANG_AND_ID:CXX,GNU,Clang,AppleClang>:${arithmetic};-Wno-psabi>")
  if(CMAKE_CXX_COMPILER_ID STREQUAL "Clang" AND CMAKE_CXX_COMPILER_VERSION VERSION_GREATER_EQUAL 19)
    # Otherwise Clang leaves undefined any inline constructor that only a cloned kernel calls.
    target_compile_options(${name} PRIVATE "SHELL:-Xclang -mno-constructor-aliases")
  endif()
  if(MINGW AND CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
    # On Windows GCC spills wide vectors to a stack that it has not aligned for them (its bug 54412), which crashes.
    target_compile_options(${name} PRIVATE -Wa,-muse-unaligned-vector-move)
  endif()

  if(VACORE_SANITIZE)
    target_compile_options(${name} PUBLIC -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all)
    target_compile_definitions(${name} PUBLIC _GLIBCXX_ASSERTIONS)
    target_link_options(${name} PUBLIC -fsanitize=address,undefined)
  endif()
endfunction()

add_core(vacore)
add_library(vacore::vacore ALIAS vacore)

# The package for find_package(vacore). A wheel holds only the extension.
if(NOT SKBUILD)
  include(CMakePackageConfigHelpers)
  include(GNUInstallDirs)
  set(package_dir ${CMAKE_INSTALL_LIBDIR}/cmake/vacore)
  configure_package_config_file(cpp/vacoreConfig.cmake.in vacoreConfig.cmake INSTALL_DESTINATION ${package_dir})
  write_basic_package_version_file(vacoreConfigVersion.cmake COMPATIBILITY SameMinorVersion)
  install(TARGETS vacore EXPORT vacoreTargets INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
  install(DIRECTORY cpp/include/ TYPE INCLUDE)
  install(FILES LICENSE NOTICE TYPE DOC)
  install(EXPORT vacoreTargets NAMESPACE vacore:: DESTINATION ${package_dir})
  install(FILES ${PROJECT_BINARY_DIR}/vacoreConfig.cmake ${PROJECT_BINARY_DIR}/vacoreConfigVersion.cmake
          DESTINATION ${package_dir})
endif()

if(VACORE_PYTHON)
  set(PYBIND11_FINDPYTHON ON)
  find_package(pybind11 CONFIG REQUIRED)
  file(GLOB binding_sources CONFIGURE_DEPENDS python/*.cpp)
  if(WIN32)
    include(python/windows/widths.cmake)
  else()
    pybind11_add_module(_core NO_EXTRAS ${binding_sources})
    target_link_libraries(_core PRIVATE vacore)
  endif()
  install(TARGETS _core LIBRARY DESTINATION vacore)
  install(FILES cpp/include/vacore/vacore_rule.h python/vacore_rule.pxd DESTINATION vacore/include)
endif()

if(VACORE_TESTS)
  find_package(doctest REQUIRED)
  file(GLOB test_sources CONFIGURE_DEPENDS cpp/tests/*.cpp)
  add_executable(vacore_tests ${test_sources})
  target_link_libraries(vacore_tests PRIVATE vacore doctest::doctest)
endif()

if(VACORE_BENCHMARKS)
  find_package(benchmark REQUIRED)
  file(GLOB benchmark_sources CONFIGURE_DEPENDS cpp/bench/*.cpp)
  add_executable(vacore_benchmarks ${benchmark_sources})
  target_link_libraries(vacore_benchmarks PRIVATE vacore benchmark::benchmark)
endif()
