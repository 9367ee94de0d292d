cmake_minimum_required(VERSION 3.18)
project(Plume VERSION 1.0.0 LANGUAGES C CXX
  DESCRIPTION "Discontinuous Galerkin solvers for convection-diffusion")

option(PLUME_NATIVE "Use every instruction of the processor that compiles" ON)
option(PLUME_WERROR "Treat warnings as errors" OFF)
option(PLUME_TESTS "Build the tests" ON)
option(PLUME_BENCHMARKS "Offer the target plume-benchmark" ON)

if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Release or Debug" FORCE)
endif()
set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)
set(CMAKE_LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/lib)

include(GNUInstallDirs)
include(cmake/Dependencies.cmake)
include(cmake/CompilerOptions.cmake)

add_subdirectory(source)
add_subdirectory(applications)
