cmake_minimum_required(VERSION 3.18)
project(Outside CXX)

find_package(Plume 1.0 REQUIRED)
add_executable(outside main.cc)
target_link_libraries(outside PRIVATE Plume::plume)

find_package(GTest REQUIRED)
add_executable(with-dealii with_dealii.cc)
target_link_libraries(with-dealii PRIVATE Plume::dealii GTest::gtest)

add_subdirectory(${TUTORIAL} tutorial)
