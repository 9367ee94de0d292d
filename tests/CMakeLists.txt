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

add_executable(plume-one-rank-fails programs/one_rank_fails.cc)
target_link_libraries(plume-one-rank-fails PRIVATE plume)
add_executable(plume-added-term cases/schemes/added_term.cc)
target_link_libraries(plume-added-term PRIVATE plume)
add_executable(plume-biased-flux ../tutorial/biased_flux.cc)
target_link_libraries(plume-biased-flux PRIVATE plume)
plume_application(${CMAKE_CURRENT_SOURCE_DIR}/programs/ldg_rk4)
add_executable(plume-esdirk-tableau cases/schemes/esdirk_tableau.cc)
target_link_libraries(plume-esdirk-tableau PRIVATE plume fmt::fmt)
# A test builds these two against an installed Plume; this tells the lint their flags.
add_library(plume_dealii_programs OBJECT EXCLUDE_FROM_ALL
  programs/outside/with_dealii.cc ../tutorial/pier.cc)
target_link_libraries(plume_dealii_programs PRIVATE Plume::dealii)
# scripts/fuzz and a test build these; this holds them to the project's warnings and lint.
add_library(plume_other_programs OBJECT programs/fuzz_formula.cc programs/outside/main.cc
  ../tutorial/settling.cc ../tutorial/own_scheme.cc)
target_link_libraries(plume_other_programs PRIVATE plume)

set(environment OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
  OMPI_MCA_rmaps_base_oversubscribe=1 PLUME_BUILD=${PROJECT_BINARY_DIR} PYTHONDONTWRITEBYTECODE=1)

function(plume_test name ranks)
  add_test(NAME ${name} ${ARGN})
  # Ranks that wait for each other would else never end.
  set_tests_properties(${name} PROPERTIES ENVIRONMENT "${environment}" PROCESSORS ${ranks} TIMEOUT 600)
endfunction()

function(plume_test_on_ranks name ranks filter)
  plume_test(${name} 2 COMMAND ${MPIEXEC_EXECUTABLE} ${MPIEXEC_NUMPROC_FLAG} ${ranks}
    $<TARGET_FILE:plume-tests> --gtest_filter=${filter})
endfunction()

# A test for each suite, since a process takes long to start. The slowest come first.
set(suites WholeJobs Sites TrappingFront KeptBounds ReportedPhysics ReportedSites MovingPatches Accuracy OneSystem Derivatives Results Feedback Sensitivities Fit Flow FlowProperties Interfaces ImexTables.Table3 ImexTables.Table2 Storage Gradients MeshLoopTables Characteristic Properties NaturalInflow Examples Boundaries Meshes Convergence
  Rk3Tables AutomaticStep TimeCases TimeProperties SmallFeatures Shocks Verification Steady
  Physics HardSolves Species Data Economies ImplicitConvection MixedMeshes Adaptivity Solvers Theorem1 CharacteristicTables ImexTables.Table1 Engines
  Bounds Balance GmshFiles Input Failures Checkpoints)
set(listed "Full*:Ranks.*:SavedFlow.*")
foreach(suite ${suites})
  set(filter ${suite})
  if(NOT suite MATCHES "\\.")
    set(filter ${suite}.*)
  endif()
  plume_test(${suite} 1 COMMAND plume-tests --gtest_filter=${filter})
  string(APPEND listed ":${filter}")
endforeach()
plume_test(OtherSuites 1 COMMAND plume-tests --gtest_filter=-${listed})

plume_test_on_ranks(Ranks 3 Ranks.*)
plume_test_on_ranks(EnginesOnThreeRanks 3 Engines.*:Terms.*)
plume_test_on_ranks(NonlinearOnTwoRanks 2 Storage.Isotherms:Storage.Fire*:Gradients.Meet*:HardSolves.Steady*)
plume_test_on_ranks(MultigridOnThreeRanks 3 Steady.Multigrid*:Steady.ALarge*)
plume_test_on_ranks(FlowOnTwoRanks 2 Flow.*)
plume_test_on_ranks(CharacteristicFlowOnTwoRanks 2 CharacteristicFlow.*:CharacteristicOutlets.*)
plume_test_on_ranks(FlowPropertiesOnTwoRanks 2 FlowProperties.*:Interface*:FixedValues.*)
plume_test_on_ranks(ResultsOnTwoRanks 2 Results.*:Feedback.ARecycle:Feedback.AScalar*:Accuracy.Refines*:Fit.One*)
plume_test_on_ranks(OneSystemOnTwoRanks 2 OneSystem.*:Derivatives.*)
plume_test_on_ranks(SmallThingsOnTwoRanks 2 MovingPatches.*:ReportedSites.*:KeptBounds.*)
plume_test_on_ranks(AnalysisOnThreeRanks 3 ErrorMeasures.*:WeightedFluxes.*:Manufactured.*)
plume_test_on_ranks(HighOrdersOnTwoRanks 2 HighOrders.WorkWith*)
plume_test_on_ranks(SitesOnTwoRanks 2 Sites.*)
plume_test_on_ranks(SavedFlowOnTwoRanks 2 SavedFlow.*)
plume_test_on_ranks(Theorem1OnTwoRanks 2 Theorem1.OnSimplices)
plume_test_on_ranks(AdaptivityOnTwoRanks 2 Adaptivity.Hill*)

foreach(topic installed command_line restart pictures files data fields output python rasters convert
    foreign_meshes file_cases crossings modflow packaging analysis)
  plume_test(Commands.${topic} 2 COMMAND ${Python_EXECUTABLE} -m pytest -q -p no:cacheprovider
    ${CMAKE_CURRENT_SOURCE_DIR}/commands/test_${topic}.py)
endforeach()

# Where ccache has nothing, pip compiles the library again.
set_tests_properties(Commands.packaging PROPERTIES TIMEOUT 1800)

# The long rows of the tables run only under "ctest -C full -L full".
foreach(name FullImexTables.Table1 FullImexTables.Table3 FullRk3Tables.Table3To160
    FullRk3Tables.Table4To160 FullRk3Tables.Table3To320 FullRk3Tables.Table4To320
    FullCharacteristicFlow.FiveSpotOfASolvent)
  plume_test(${name} 1 CONFIGURATIONS full COMMAND plume-tests --gtest_filter=${name})
  set_tests_properties(${name} PROPERTIES LABELS full TIMEOUT 7200)
endforeach()
plume_test(FullCharacteristicFlowOnTwoRanks 2 CONFIGURATIONS full COMMAND ${MPIEXEC_EXECUTABLE}
  ${MPIEXEC_NUMPROC_FLAG} 2 $<TARGET_FILE:plume-tests> --gtest_filter=FullCharacteristicFlow.*)
set_tests_properties(FullCharacteristicFlowOnTwoRanks PROPERTIES LABELS full)
