find_package(GTest REQUIRED)
find_program(GMSH_PROGRAM gmsh REQUIRED)
add_subdirectory(meshes)

file(GLOB sources CONFIGURE_DEPENDS support/*.cc unit/*.cc runs/*.cc)
add_executable(plume-tests ${sources})
target_include_directories(plume-tests PRIVATE .)
target_link_libraries(plume-tests PRIVATE plume plume_dealii fmt::fmt GTest::gtest)
# The work is in the library; without optimization the tests compile in a third of the time.
target_compile_options(plume-tests PRIVATE -O0)
set_source_files_properties(support/paths.cc PROPERTIES COMPILE_DEFINITIONS
  "PLUME_SOURCE_DIR=\"${PROJECT_SOURCE_DIR}\";PLUME_BINARY_DIR=\"${PROJECT_BINARY_DIR}\"")
add_dependencies(plume-tests plume_test_meshes)
