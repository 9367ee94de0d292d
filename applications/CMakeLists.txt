foreach(folder ldg_rk3 ldg_imex characteristic interior_penalty)
  string(REPLACE "_" "-" name "plume-${folder}")
  add_executable(${name} ${folder}/main.cc)
  target_link_libraries(${name} PRIVATE plume)
  set_target_properties(${name} PROPERTIES INSTALL_RPATH "$ORIGIN/../${CMAKE_INSTALL_LIBDIR}")
  install(TARGETS ${name})
endforeach()

configure_file(${PROJECT_SOURCE_DIR}/tools/plume_plot.py ${CMAKE_RUNTIME_OUTPUT_DIRECTORY}/plume-plot COPYONLY)
install(PROGRAMS ${CMAKE_RUNTIME_OUTPUT_DIRECTORY}/plume-plot TYPE BIN)

add_custom_target(applications)
add_dependencies(applications plume-ldg-rk3 plume-ldg-imex plume-characteristic plume-interior-penalty)
