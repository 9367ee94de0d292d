#include <support/discretized.h>

/// These run under mpirun, on three ranks.
namespace plume::test {
namespace {

void expect_same_on_all_rank_counts(Application application, const Keys &keys,
                                    double share_of_corrections = 1e-6) {
  std::vector<Results> results;
  for (int n = 1; n <= 3; ++n)
    on_ranks(n, [&](MPI_Comm comm) { results.push_back(run(application, keys, comm)); });
  if (keys.text.find("Steady=true") == std::string::npos) {
    EXPECT_LT(mass_imbalance(share_of_corrections), 1e-12) << keys.text;
  }
  if (!Communicator(MPI_COMM_WORLD).is_root())
    return;
  for (const Results &result : results)
    for (const char *name : {"cells", "steps", "l1", "l2", "linf", "mass", "min", "max", "energy"})
      if (result.count(name) != 0) {
        EXPECT_NEAR(result.at(name), results[0].at(name), 1e-10)
            << name << ' ' << int(application) << ' ' << keys.text;
      }
}

TEST(Ranks, DoNotMatterOnAnyKindOfMesh) {
  for (const MeshKind &mesh : mesh_kinds())
    for (const Application application : {rk3, imex, interior_penalty, characteristic}) {
      Keys keys = mesh.keys.with("Dimension", mesh.dim).with("Degree", mesh.dim == 3 ? 1 : 2)
                  << "Velocity=" + components(mesh.dim, {"1", "0.6", "0.3"})
                  << "Diffusivity=0.02 | Exact solution=cos(x - 2*t) | Source=manufactured | "
                     "Dirichlet=all: exact"
                  << (application == rk3 ? "End=0.01" : "End=0.04 | Step=0.02");
      if (application == characteristic && mesh.dim == 3 &&
          !mesh.affine) // its set-up is slow there
        keys = keys << "Local refinements=0";
      if (!mesh.second_side.empty())
        keys = keys << "Robin=" + mesh.second_side + ": exact | Robin coefficient=1";
      expect_same_on_all_rank_counts(application, keys);
    }
}

TEST(Ranks, DoNotMatterForAnyMethod) {
  const Keys keys = "Cells=9,7 | Exact solution=cos(x + y - 2*t) | Source=manufactured | "
                    "Diffusivity=0.05 | Dirichlet=all: exact | End=0.05";
  const Keys burgers = keys << "Flux=u^2/2; u^2/2 | Total flux=left: exact";
  expect_same_on_all_rank_counts(
      rk3, burgers << "Numerical flux=Lax-Friedrichs | Stage boundary=rk | Bounds=-1, 1");
  expect_same_on_all_rank_counts(rk3, burgers << "Engine=mesh loop | Degree=1 | Refine where=x < "
                                                 "0.2 | Local refinements=1 | End=0.005");
  expect_same_on_all_rank_counts(rk3, "<ldg_rk3/table_5_4.prm | Study/Cells=10 | End=0.01");
  expect_same_on_all_rank_counts(imex, burgers << "Cells=40 | Diffusivity=1 | Step=0.025");
  expect_same_on_all_rank_counts(imex, burgers << "Cell type=simplex | Preconditioner=direct");
  expect_same_on_all_rank_counts(imex,
                                 keys << "Velocity=1; -1 | Diffusivity=x + y < 0.9 ? 1 : 0.01");
  expect_same_on_all_rank_counts(
      interior_penalty, burgers << "Cells=40 | Diffusivity=1 | Step=0.025 | Penalty method=NIPG");
  expect_same_on_all_rank_counts(
      characteristic, "Dimension=1 | Order=1 | Velocity=1 + x | Diffusivity=0.1 | Exact "
                      "solution=cos(x-t) | Total flux=left: exact | Neumann=right: exact");
}

TEST(Ranks, DoNotMatterWhereTheFlowEntersThroughNeumannSides) {
  for (const Application application : all_applications)
    expect_same_on_all_rank_counts(application,
                                   stored_case("wrong/neumann_inflow")
                                       << "Cells=5 | Velocity=1; 0.4 | End=0.2 | Levels=1");
}

/// A receive that takes any message would catch the first one that Plume sent there.
TEST(Ranks, TheCallersMessagesAreLeftAlone) {
  const Communicator world(MPI_COMM_WORLD);
  std::array<double, 1000> received{};
  MPI_Request request = MPI_REQUEST_NULL;
  MPI_Irecv(received.data(), received.size(), MPI_DOUBLE, MPI_ANY_SOURCE, MPI_ANY_TAG,
            MPI_COMM_WORLD, &request);
  Case()
      .set("Problem/Initial value", "x")
      .set("Problem/Velocity", "1; 1")
      .set("Mesh/Periodic", "x, y")
      .set("Time/End", "0.01")
      .set("Output/Interval", "none")
      .set("Output/Directory", scratch_path("library"))
      .run(imex);
  const double message = 42;
  MPI_Send(&message, 1, MPI_DOUBLE, (world.rank() + 1) % world.size(), 0, MPI_COMM_WORLD);
  MPI_Wait(&request, MPI_STATUS_IGNORE);
  EXPECT_EQ(received[0], message);
}

TEST(Ranks, DoNotMatterWhenFeetLandFarAway) {
  expect_same_on_all_rank_counts(characteristic,
                                 "<examples/rotating_hill.prm | Cells=12 | Degree=2 | Step=pi/2 | "
                                 "Refine where=x < 0 | Local refinements=1");
  expect_same_on_all_rank_counts(
      characteristic,
      "Dimension=3 | Cells=4 | Degree=1 | Periodic=x,y,z | Velocity=1; "
      "2+sin(2*pi*x)/9; -3 | Exact solution=sin(2*pi*(x-t)) | Step=0.43 | "
      "Refine where=x + y < 0.4 | Local refinements=1",
      1e-4); // the feet of so coarse a mesh are curved, and the transfer takes them as flat
}

TEST(Ranks, DoNotMatterUnderAdaptation) {
  for (const Application application : {rk3, imex, characteristic})
    for (const char *mesh :
         {"Dimension=1 | Periodic=x | Velocity=1",
          "Periodic=x,y | Velocity=1; 0.3 | Exact solution=exp(-60*((x-0.7-t)^2 + (y-0.43)^2))"})
      expect_same_on_all_rank_counts(application,
                                     Keys("Exact solution=exp(-200*(x-0.4-t)^2) | Cells=6 | "
                                          "Levels=2 | Diffusivity=1e-3 | End=0.2")
                                         << mesh);
}

TEST(Ranks, DoNotMatterForSmallFeaturesAndShocks) {
  for (const Application application : all_applications)
    expect_same_on_all_rank_counts(application,
                                   "Cells=6 | Velocity=1; 0.3 | Diffusivity=max(0, x - 0.4)/100 | "
                                   "End=0.1 | Initial value=(x - 0.5)^2 + (y - 0.5)^2 < 1e-4 | "
                                   "Source=(t > 0.03) * exp(-((x - 0.3)^2 + (y - 0.7)^2)/1e-4) | "
                                   "Dirichlet=all: abs(y - 0.33) < 0.01");
  for (const Application application : {rk3, imex})
    expect_same_on_all_rank_counts(application, "Cells=12 | Flux=u^3; u^2/2 | Initial value=x + "
                                                "y/2 < 0.6 ? 1 : -0.7 | Neumann=all: 0 | End=0.05");
}

TEST(Ranks, DoNotMatterForImplicitConvectionOrASteadyState) {
  const Keys keys = "Cells=12 | Velocity=1; 0.3 - x | Diffusivity=0.01 | Initial value=0 | "
                    "Source=1 - u^3 | Dirichlet=left: y | Neumann=all: 0";
  for (const Application application : {imex, interior_penalty})
    for (const char *variant :
         {"Steady=true | Levels=1", "Steady=true | Cell type=simplex | Preconditioner=ILU",
          "Steady=true | Cells=1", "Convection=implicit | Cells=5 | End=0.3"})
      expect_same_on_all_rank_counts(application, keys << variant);
}

TEST(Ranks, DoNotMatterForStorageOrGradients) {
  const Keys keys = "Cells=4 | Species=a, b | Diffusivity=0.05 | Initial value=1 + x*y | End=0.02 "
                    "| Step=0.005 | Velocity=1; 0.3 | "
                    "Storage=u + a*b/4 | Source=grad_x(a)*grad_y(b)/9 | Species "
                    "b/Flux=-0.01*grad_x(a); -0.01*grad_y(a) | "
                    "Dirichlet=left: 1 | Neumann=all: 0";
  for (const Application application : all_applications) {
    std::vector<Results> results;
    for (int n = 1; n <= 3; n += 2)
      on_ranks(n, [&](MPI_Comm comm) { results.push_back(run(application, keys, comm)); });
    for (const char *name : {"mass_a", "mass_b", "max_a", "min_b"})
      if (results.size() == 2) {
        EXPECT_NEAR(results[1].at(name), results[0].at(name), 1e-8) << name << int(application);
      }
  }
}

TEST(Ranks, DoNotMatterForSpeciesOrNonlinearCoefficients) {
  const Keys keys =
      "Cells=5 | Symmetry=axial | Species=a, b | Capacity=1 + (x < 0.4) | Incompressible=true | "
      "Velocity=x*y/9; 1 | Diffusivity=0.02*(1 + a) | Initial value=x*y | "
      "Source=-100*a*b | Point sources=0.4, 0.4: 0.1 | Dirichlet=bottom: x | Neumann=all: -u^2/9 | "
      "End=0.02 | Probes=0.5, 0.5";
  for (const auto &[application, variant] :
       {std::pair(rk3, "Levels=1"),
        {imex, "Cell type=simplex"},
        {imex, "Cells=1"},
        {interior_penalty, "Steady=true | Preconditioner=direct"}}) {
    std::vector<Results> results;
    for (int n = 1; n <= 3; ++n)
      on_ranks(n, [&, application = application, variant = variant](MPI_Comm comm) {
        results.push_back(run(application, keys << variant, comm));
      });
    for (const Results &result : results)
      for (const char *name : {"steps", "cells", "mass_a", "max_b", "probe_0_a", "flux_top_b"})
        EXPECT_NEAR(result.at(name), results[0].at(name), 1e-9) << name << ' ' << variant;
  }
}

TEST(Ranks, MayOutnumberTheCells) {
  for (const Application application : {rk3, imex, interior_penalty, characteristic})
    for (const char *mesh : {"Dimension=1 | Cells=2 | Velocity=1", "Cells=1 | Velocity=1; 1",
                             "Cells=1 | Velocity=1; 1 | Cell type=simplex",
                             "Dimension=3 | Cells=1,1,2 | Velocity=1; 1; 1"})
      expect_same_on_all_rank_counts(
          application,
          Keys(mesh) << "Exact solution=cos(x-t) | Source=manufactured | Dirichlet=all: exact"
                     << (application == rk3 ? "Diffusivity=0.1 | End=0.05"
                                            : "Diffusivity=100 | End=0.2 | Step=0.1"));
}

} // namespace
} // namespace plume::test
