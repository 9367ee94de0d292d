cmake_minimum_required(VERSION 3.18)
project(PlumeTutorial CXX)

find_package(Plume 1.0 REQUIRED)
add_executable(pier pier.cc)
target_link_libraries(pier PRIVATE Plume::dealii)
add_executable(settling settling.cc)
target_link_libraries(settling PRIVATE Plume::plume)
