# deal.II as a plain target: its own set-up macro adds -g, which doubles the time to compile.
function(plume_pass_on_dealii target)
  if(TARGET dealii::dealii_release)
    target_link_libraries(${target} INTERFACE dealii::dealii_release)
  else()
    include(${DEAL_II_TARGET_CONFIG})
    target_include_directories(${target} SYSTEM INTERFACE ${DEAL_II_INCLUDE_DIRS})
    target_compile_definitions(${target} INTERFACE
      ${DEAL_II_USER_DEFINITIONS} ${DEAL_II_USER_DEFINITIONS_RELEASE})
    target_link_libraries(${target} INTERFACE ${DEAL_II_TARGET_RELEASE})
  endif()
endfunction()
