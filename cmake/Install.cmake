include(CMakePackageConfigHelpers)

# Only these headers are public; the others may change from release to release.
install(FILES include/plume/plume.h include/plume/errors.h include/plume/dealii.h
  include/plume/application.h include/plume/weak_form.h include/plume/dual.h
  DESTINATION ${CMAKE_INSTALL_INCLUDEDIR}/plume)
# scripts/run builds only the applications.
install(CODE "if(NOT EXISTS \"$<TARGET_FILE:plume_bridge>\")
  execute_process(COMMAND \"${CMAKE_COMMAND}\" --build \"${PROJECT_BINARY_DIR}\" --target plume_bridge)
endif()")
install(TARGETS plume plume_bridge EXPORT PlumeTargets
  LIBRARY COMPONENT libraries NAMELINK_COMPONENT links)
# The component solver is what pip installs.
install(TARGETS plume LIBRARY COMPONENT solver NAMELINK_SKIP EXCLUDE_FROM_ALL)
install(DIRECTORY tutorial DESTINATION ${CMAKE_INSTALL_DATADIR}/plume)
install(DIRECTORY parameter_files DESTINATION ${CMAKE_INSTALL_DATADIR}/plume)
install(DIRECTORY docs DESTINATION ${CMAKE_INSTALL_DATADIR}/doc/plume)
install(FILES README.md LICENSE DESTINATION ${CMAKE_INSTALL_DATADIR}/doc/plume)

set(package_directory ${CMAKE_INSTALL_LIBDIR}/cmake/Plume)
install(EXPORT PlumeTargets NAMESPACE Plume:: DESTINATION ${package_directory})
write_basic_package_version_file(PlumeConfigVersion.cmake COMPATIBILITY AnyNewerVersion)
configure_file(cmake/PlumeConfig.cmake.in PlumeConfig.cmake @ONLY)
install(FILES cmake/DealTarget.cmake ${PROJECT_BINARY_DIR}/PlumeConfig.cmake ${PROJECT_BINARY_DIR}/PlumeConfigVersion.cmake
  DESTINATION ${package_directory})

set(CPACK_GENERATOR DEB)
set(CPACK_PACKAGE_NAME plume)
set(CPACK_PACKAGE_CONTACT "The Plume developers")
set(CPACK_STRIP_FILES ON)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION science)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_DEPENDS "openmpi-bin, libopenmpi-dev, python3-numpy, python3-scipy, python3-matplotlib, python3-pil")
set(CPACK_DEBIAN_PACKAGE_RECOMMENDS "libtiff6, libnetcdf19, python3-meshio, python3-h5py, python3-netcdf4")
set(CPACK_PROJECT_CONFIG_FILE ${PROJECT_SOURCE_DIR}/cmake/PackageGuard.cmake)
set(CPACK_PLUME_NATIVE ${PLUME_NATIVE})
# Other builds of the two libraries, which the dynamic linker prefers where the processor allows.
set(PLUME_PACKAGED_BUILDS "" CACHE STRING "Build directories whose libraries go into the package too")
set(CPACK_INSTALL_CMAKE_PROJECTS ${PROJECT_BINARY_DIR} Plume ALL /)
foreach(directory ${PLUME_PACKAGED_BUILDS})
  list(APPEND CPACK_INSTALL_CMAKE_PROJECTS ${directory} Plume libraries /)
endforeach()
include(CPack)
