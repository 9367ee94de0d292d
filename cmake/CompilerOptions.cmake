# -O2 compiles much faster than -O3; the kernels are vectorized by hand.
set(CMAKE_CXX_FLAGS_RELEASE "-O2 -DNDEBUG")
add_compile_options(-Wall -Wextra -Wno-psabi -fno-math-errno)
add_link_options(LINKER:--as-needed)
if(PLUME_WERROR)
  add_compile_options(-Werror)
endif()

if(PLUME_ASSERTIONS OR CMAKE_BUILD_TYPE STREQUAL "Debug")
  add_compile_definitions(PLUME_ASSERTIONS)
endif()

include(CheckCXXCompilerFlag)
check_cxx_compiler_flag(-march=native PLUME_HAVE_MARCH_NATIVE)
if(PLUME_NATIVE AND PLUME_HAVE_MARCH_NATIVE)
  add_compile_options(-march=native)
endif()

if(PLUME_LANES MATCHES "^[248]$")
  add_compile_definitions(PLUME_LANES=${PLUME_LANES})
elseif(NOT PLUME_LANES STREQUAL "auto")
  message(FATAL_ERROR "PLUME_LANES is ${PLUME_LANES}, but must be 2, 4, 8 or auto")
endif()

# Clang links GCC's libquadmath, but does not look for the header that lies beside it.
if(CMAKE_CXX_COMPILER_ID MATCHES "Clang")
  execute_process(COMMAND ${CMAKE_CXX_COMPILER} -print-file-name=libquadmath.so
    OUTPUT_VARIABLE quadmath_library OUTPUT_STRIP_TRAILING_WHITESPACE)
  get_filename_component(gcc_directory "${quadmath_library}" DIRECTORY)
  if(EXISTS "${gcc_directory}/include/quadmath.h")
    add_compile_options("$<$<COMPILE_LANGUAGE:CXX>:-idirafter${gcc_directory}/include>")
  endif()
endif()

find_program(CCACHE_PROGRAM ccache)
if(CCACHE_PROGRAM AND NOT CMAKE_CXX_COMPILER_LAUNCHER)
  # With a base directory, another clone hits the same cache.
  set(CMAKE_CXX_COMPILER_LAUNCHER
    ${CMAKE_COMMAND} -E env CCACHE_BASEDIR=${PROJECT_SOURCE_DIR} ${CCACHE_PROGRAM})
endif()

# The default linker takes most of a minute over the libraries that deal.II brings.
include(CheckLinkerFlag)
check_linker_flag(CXX -fuse-ld=gold PLUME_HAVE_GOLD)
if(PLUME_HAVE_GOLD)
  add_link_options(-fuse-ld=gold)
endif()
