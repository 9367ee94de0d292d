find_package(deal.II 9.4 REQUIRED HINTS ${DEAL_II_DIR} $ENV{DEAL_II_DIR})
foreach(feature MPI P4EST TRILINOS)
  if(NOT DEAL_II_WITH_${feature})
    message(FATAL_ERROR "Plume needs a deal.II that was built with DEAL_II_WITH_${feature}=ON")
  endif()
endforeach()

foreach(header Epetra_CrsMatrix.h ml_MultiLevelPreconditioner.h Amesos_Klu.h)
  string(REGEX MATCH "^[^_]+" package ${header})
  find_path(PLUME_TRILINOS_${package} ${header} HINTS ${DEAL_II_INCLUDE_DIRS} ${TRILINOS_DIR}
    $ENV{TRILINOS_DIR} PATH_SUFFIXES trilinos include include/trilinos)
  if(NOT PLUME_TRILINOS_${package})
    message(FATAL_ERROR "Plume needs a Trilinos with Epetra, ML and Amesos, but ${header} is missing. "
      "If it lies elsewhere, set TRILINOS_DIR")
  endif()
endforeach()

set(MPI_CXX_SKIP_MPICXX ON)
find_package(MPI REQUIRED COMPONENTS CXX)
find_package(fmt 8 REQUIRED)
find_package(CLI11 REQUIRED)
find_package(ZLIB REQUIRED)
find_package(LibLZMA REQUIRED)
find_package(PkgConfig REQUIRED)
pkg_check_modules(LZ4 REQUIRED IMPORTED_TARGET liblz4)

include(${CMAKE_CURRENT_LIST_DIR}/DealTarget.cmake)
add_library(plume_dealii INTERFACE)
plume_pass_on_dealii(plume_dealii)
