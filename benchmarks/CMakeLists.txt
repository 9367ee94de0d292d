# Not part of the default build: deal.II's MatrixFree takes minutes to compile.
file(GLOB sources CONFIGURE_DEPENDS *.cc)
add_executable(plume-benchmark EXCLUDE_FROM_ALL ${sources})
target_include_directories(plume-benchmark PRIVATE ../tests)
target_link_libraries(plume-benchmark PRIVATE plume plume_dealii fmt::fmt)
target_compile_definitions(plume-benchmark PRIVATE PLUME_SOURCE_DIR="${PROJECT_SOURCE_DIR}")
set_source_files_properties(matrix_free.cc PROPERTIES COMPILE_OPTIONS -O3)
