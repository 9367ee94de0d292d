if(CPACK_PLUME_NATIVE)
  message(FATAL_ERROR "A package must run on other processors. "
    "Configure with -DPLUME_NATIVE=OFF, or use scripts/package.")
endif()
