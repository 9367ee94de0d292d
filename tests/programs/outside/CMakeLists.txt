cmake_minimum_required(VERSION 3.18)
project(Outside CXX)

find_package(Plume 1.0 REQUIRED)
add_executable(outside main.cc)
target_link_libraries(outside PRIVATE Plume::plume)
