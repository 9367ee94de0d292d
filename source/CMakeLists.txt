file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cc)
list(FILTER sources EXCLUDE REGEX "/source/study/bridge/[^/]*$")
# plume::Application names four applications, so the library holds their methods.
set(folders ldg_rk3 ldg_imex characteristic interior_penalty)
list(TRANSFORM folders REPLACE "^.+$" "${PROJECT_SOURCE_DIR}/applications/\\0/*.cc")
file(GLOB methods CONFIGURE_DEPENDS ${folders})
list(FILTER methods EXCLUDE REGEX "/main\\.cc$")
set(PLUME_RELEASED_METHODS ${methods} PARENT_SCOPE)

add_library(plume SHARED ${sources} ${methods} ../applications/released.cc)
add_library(Plume::plume ALIAS plume)
set_target_properties(plume PROPERTIES
  INSTALL_RPATH_USE_LINK_PATH ON VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR})

target_include_directories(plume
  PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include> $<INSTALL_INTERFACE:include>)
target_compile_features(plume PUBLIC cxx_std_17)
target_compile_options(plume PRIVATE -fno-semantic-interposition)
# Calls within the library then skip the dynamic linker's table.
target_link_options(plume PRIVATE LINKER:-Bsymbolic-functions)
target_link_libraries(plume
  PUBLIC MPI::MPI_CXX
  PRIVATE plume_dealii fmt::fmt CLI11::CLI11 ZLIB::ZLIB LibLZMA::LibLZMA PkgConfig::LZ4 PkgConfig::GSL
    ${PLUME_METIS_LIBRARY} ${CMAKE_DL_LIBS})
if(NOT PLUME_METIS_HEADERS IN_LIST CMAKE_CXX_IMPLICIT_INCLUDE_DIRECTORIES)
  target_include_directories(plume SYSTEM PRIVATE ${PLUME_METIS_HEADERS})
endif()
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
  target_link_libraries(plume PRIVATE quadmath)
  # glibc has had vector forms of tanh, atan and erf since 2.35.
  include(CheckLibraryExists)
  check_library_exists(mvec _ZGVbN2v_tanh "" PLUME_HAS_LIBMVEC)
  if(PLUME_HAS_LIBMVEC)
    target_link_libraries(plume PRIVATE mvec)
    set_source_files_properties(base/formula/vector_math.cc PROPERTIES COMPILE_DEFINITIONS PLUME_HAS_LIBMVEC)
  endif()
endif()

plume_optional_library(TIFF tiff tiffio.h io/data/geotiff.cc)
plume_optional_library(NETCDF netcdf netcdf.h io/data/netcdf.cc)

# Their plain loops over a cell's coefficients pay for the compiler's vectorizer.
set_source_files_properties(solve/characteristic/inflow.cc solve/implicit/block_ilu.cc
  solve/implicit/frontal_factors.cc PROPERTIES
  COMPILE_OPTIONS "$<$<CONFIG:Release>:-O3>;-fopenmp-simd")
# Their small arrays are to stay in registers, which GCC's calls of memset would prevent.
set_source_files_properties(fem/fast/box_bulk.cc fem/fast/cartesian_diffusion.cc fem/fast/mapped_bulk_kernel.cc
  fem/fast/simplex_bulk_kernel.cc PROPERTIES COMPILE_OPTIONS
  "$<$<CONFIG:Release>:-O3>;$<$<CXX_COMPILER_ID:GNU>:-fno-tree-loop-distribute-patterns;--param=max-completely-peeled-insns=4000;--param=max-completely-peel-times=32;--param=inline-unit-growth=400>")
set_source_files_properties(study/command_line.cc PROPERTIES
  COMPILE_DEFINITIONS PLUME_VERSION="${PROJECT_VERSION}")

# Most of a file's time goes into its headers, so each folder is compiled as one unit. The files of
# physics/ stay apart, so that a new term needs no care for its names. So do the largest kernels,
# the files that have options of their own, and one that instantiates a class of several files.
set_target_properties(plume PROPERTIES UNITY_BUILD ${PLUME_UNITY} UNITY_BUILD_MODE GROUP)
# GCC takes an included source for a header, which should have no anonymous types.
target_compile_options(plume PRIVATE $<$<CXX_COMPILER_ID:GNU>:-Wno-subobject-linkage>)
foreach(source ${sources})
  file(RELATIVE_PATH path ${CMAKE_CURRENT_SOURCE_DIR} ${source})
  get_filename_component(folder ${path} DIRECTORY)
  string(REPLACE "/" "_" group ${folder})
  if(NOT path MATCHES "^physics/|^fem/fast/cartesian_convection_|^study/run/stepping")
    set_source_files_properties(${source} PROPERTIES UNITY_GROUP ${group})
  endif()
endforeach()

# plume/dealii.h. The applications do not need it, so they do not wait for it to compile.
file(GLOB bridge CONFIGURE_DEPENDS study/bridge/*.cc)
add_library(plume_bridge SHARED ${bridge})
add_library(Plume::dealii ALIAS plume_bridge)
set_target_properties(plume_bridge PROPERTIES
  EXPORT_NAME dealii OUTPUT_NAME plume-dealii INSTALL_RPATH "$ORIGIN"
  INSTALL_RPATH_USE_LINK_PATH ON VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR})
target_link_libraries(plume_bridge PUBLIC plume $<BUILD_INTERFACE:plume_dealii> PRIVATE fmt::fmt)
