#include <support/discretized.h>

#include <cmath>

#include <plume/base/text.h>

/// Capacity, symmetry, point sources, and coefficients that depend on u.
namespace plume::test {
namespace {

const std::vector<Application> with_stages{rk3, imex, interior_penalty};
const std::vector<Application> implicit{imex, interior_penalty};

double last(const std::string &file, const std::string &name) {
  return column(file, name).back();
}

/// The contact stays at the mean of the temperatures, weighted by (k c)^(1/2).
TEST(Physics, TwoBodiesInContact) {
  const double steel = std::sqrt(45 * 3.6e6);
  const double water = std::sqrt(0.6 * 4.2e6);
  const double contact = (350 * steel + 290 * water) / (steel + water);
  const double depth = 2 * std::sqrt(45 / 3.6e6 * 0.5);
  for (const Application application : all_applications) {
    run(application, "Dimension=1 | Lower corner=-0.016 | Upper corner=0.004 | Cells=100 | "
                     "Capacity=x < 0 ? 3.6e6 : 4.2e6 | "
                     "Diffusivity=x < 0 ? 45 : 0.6 | Initial value=x < 0 ? 350 : 290 | "
                     "Neumann=all: 0 | End=0.5 | Probes=0; -0.003");
    EXPECT_NEAR(last("probes.csv", "probe_0"), contact, 0.05);
    EXPECT_NEAR(last("probes.csv", "probe_1"), contact + (350 - contact) * std::erf(0.003 / depth),
                0.01);
    EXPECT_NEAR(last("history.csv", "mass") / (0.016 * 3.6e6 * 350 + 0.004 * 4.2e6 * 290), 1,
                1e-12);
  }
}

TEST(Physics, RegionsHaveCapacitiesOfTheirOwn) {
  for (const Application application : all_applications) {
    const Results result =
        run(application,
            "@layers | Capacity=2 | Region capacity=all: 5 | Initial value=1 | Source=10 | End=1");
    const double volume = run(application, "@layers | Initial value=1 | End=0").at("mass");
    EXPECT_NEAR(result.at("max"), 3, 1e-10);
    EXPECT_NEAR(result.at("mass"), 15 * volume, 1e-10);
  }
}

TEST(Physics, ACoolingSphereAndItsHeatLoss) {
  const double radius = 0.05;
  const double fourier = 45 / 3.6e6 * 20 / (radius * radius);
  double centre = 0;
  double loss = 0;
  double heat = 0;
  for (int n = 1; n < 20; ++n) {
    const double mode = 80 * std::exp(-n * n * M_PI * M_PI * fourier);
    centre += 2 * (n % 2 == 1 ? mode : -mode);
    loss += 8 * M_PI * 45 * radius * mode;
    heat += 8 / M_PI * 3.6e6 * std::pow(radius, 3) * mode / (n * n);
  }
  for (const Application application : with_stages) {
    run(application, "Dimension=1 | Symmetry=spherical | Upper corner=0.05 | Capacity=3.6e6 | "
                     "Diffusivity=45 | Initial value=80 | "
                     "Dirichlet=right: 0 | End=20 | Probes=0");
    EXPECT_NEAR(last("probes.csv", "probe_0") / centre, 1, 2e-4);
    EXPECT_NEAR(last("history.csv", "flux_right") / loss, 1, 2e-3);
    EXPECT_NEAR(last("history.csv", "mass") / heat, 1, 2e-4);
    EXPECT_EQ(last("history.csv", "flux_left"), 0);
    EXPECT_LT(mass_imbalance(), 1e-12 * heat);
  }
}

/// Far from the inlet, u falls as exp(-Nu D y / (U R^2)).
TEST(Physics, TheGraetzPipe) {
  for (const Application application : implicit) {
    run(application, "Steady=true | Symmetry=axial | Upper corner=1, 4000 | Cells=8,80 | Degree=3 "
                     "| Velocity=0; 2*(1 - x^2) | "
                     "Diffusivity=3e-4 | Dirichlet=bottom: 1; right: 0 | Neumann=top: 0 | "
                     "Probes=0, 2510; 0, 3010");
    EXPECT_NEAR(std::log(last("probes.csv", "probe_0") / last("probes.csv", "probe_1")) / 500 /
                    3e-4,
                3.657, 0.0037);
  }
}

TEST(Physics, APointSourceInAUniformFlow) {
  const auto exact = [](double x, double y) {
    return 3 / (2 * M_PI * 0.05) * std::exp(10 * x) * std::cyl_bessel_k(0, 10 * std::hypot(x, y));
  };
  const Keys keys = "Lower corner=-0.8, -1.2 | Upper corner=2, 1.2 | Cells=28,24 | Velocity=1; 0 | "
                    "Diffusivity=0.05 | Initial value=0 | "
                    "Dirichlet=left: 0 | Neumann=all: 0 | End=4 | Probes=1.03, 0.02; 0.72, 0.33";
  // On a vertex, on a face and within a cell.
  for (const auto &[application, x, y, more] :
       {std::tuple(imex, 0., 0., "Steady=true"),
        {interior_penalty, 0., 0.05, "Steady=true | Cell type=simplex"},
        {rk3, 0.03, 0.04, ""},
        {characteristic, 0., 0., ""}}) {
    run(application, keys << more << "Point sources=" + to_text(x) + ", " + to_text(y) + ": 3");
    EXPECT_NEAR(last("probes.csv", "probe_0") / exact(1.03 - x, 0.02 - y), 1, 5e-3)
        << int(application);
    EXPECT_NEAR(last("probes.csv", "probe_1") / exact(0.72 - x, 0.33 - y), 1, 5e-3)
        << int(application);
    EXPECT_NEAR(last("history.csv", "source"), 3, 1e-2);
  }
}

TEST(Physics, PointSourcesPutInTheirMassOnEveryKindOfMesh) {
  for (const MeshKind &mesh : mesh_kinds())
    for (const Application application : {imex, characteristic}) {
      if (application == characteristic && mesh.dim == 3) // its set-up is slow there
        continue;
      const std::string place = std::string("0.5, 0.25, 0.25").substr(0, 6 * mesh.dim - 3);
      const Keys keys =
          mesh.keys.with("Dimension", mesh.dim)
          << "Degree=1 | Local refinements=0 | Capacity=2 | Initial value=0 | Point sources=" +
                 place + ": 3*(t > 0.2 && t < 0.21); " + place + ": 2";
      EXPECT_NEAR(run(application, keys).at("mass"), 2.03, 1e-10) << keys.text;
    }
}

TEST(Physics, BarenblattsSolution) {
  for (const Application application : with_stages) {
    const std::vector<Results> rows = study(
        application, "Dimension=1 | Lower corner=-6 | Upper corner=6 | Study/Cells=48,192 | "
                     "Diffusivity=2*u | Start=1 | End=2 | "
                     "Exact solution=max(0, t^(-1/3)*(1 - x^2/(12*t^(2/3)))) | Dirichlet=all: 0");
    EXPECT_LT(rows[0].at("l1"), 4e-3);
    EXPECT_GT(rows[1].at("l1_order"), 1.5);
    EXPECT_LT(mass_imbalance(), 1e-12);
  }
  const Results disc = run(
      imex, "Upper corner=5 | Cells=12 | Diffusivity=2*u | Start=1 | End=1.5 | Probes=0, 0; 2, 2 | "
            "Exact solution=max(0, t^(-1/2)*(1 - (x^2 + y^2)/(16*t^(1/2)))) | Neumann=all: 0");
  EXPECT_NEAR(disc.at("probe_0"), 1 / std::sqrt(1.5), 1e-3);
  EXPECT_NEAR(disc.at("probe_1"), 1 / std::sqrt(1.5) - 1. / 3, 1e-3);
}

/// With k = 1 + u on one side and 4 on the other, u + u^2 / 2 and u are linear.
TEST(Physics, ANonlinearLayerBesideALinearOne) {
  const double contact = std::sqrt(25 + 8.) - 5;
  for (const Application application : implicit) {
    run(application, "Steady=true | Dimension=1 | Upper corner=2 | Diffusivity=x < 1 ? 1 + u : 4 | "
                     "Dirichlet=left: 2; right: 0 | Probes=1");
    EXPECT_NEAR(last("probes.csv", "probe_0"), contact, 1e-4);
    EXPECT_NEAR(last("history.csv", "flux_right"), 4 * contact, 1e-5);
  }
}

TEST(Physics, ASlabThatRadiates) {
  // k (T_0 - T) / L = sigma (T^4 - 300^4) at T = 800.
  const double flux = 5.67e-8 * (std::pow(800, 4) - std::pow(300, 4));
  const Keys slab = Keys("Dimension=1 | Upper corner=0.02 | Cells=4 | Capacity=2e6 | "
                         "Diffusivity=1.5 | Initial value=300 | End=6000 | Probes=0.02")
                    << "Dirichlet=left: " + to_text(800 + flux * 0.02 / 1.5);
  for (const char *side :
       {"Neumann=right: 5.67e-8*(300^4 - u^4)", "Total flux=right: 5.67e-8*(u^4 - 300^4)",
        "Robin=right: 5.67e-8*300^4 | Robin coefficient=5.67e-8*u^3"})
    for (const auto &[application, more] :
         {std::pair(rk3, ""), {imex, ""}, {interior_penalty, "Steady=true"}}) {
      run(application, slab << side << more);
      EXPECT_NEAR(last("probes.csv", "probe_0"), 800, 1e-3) << side;
      EXPECT_NEAR(last("history.csv", "flux_right") / flux, 1, 1e-5) << side;
    }
  // A thin one cools as a whole: T^-3 grows by 3 sigma t / (c L).
  for (const Application application : implicit) {
    run(application, "Dimension=1 | Upper corner=1e-3 | Capacity=2.4e6 | Diffusivity=2e4 | Initial "
                     "value=900 | Neumann=left: 0; right: -5.67e-8*u^4 | End=600 | Probes=0");
    EXPECT_NEAR(last("probes.csv", "probe_0"),
                std::pow(std::pow(900, -3) + 3 * 5.67e-8 * 600 / 2400, -1. / 3), 0.1);
  }
}

TEST(Physics, EachFeatureHasOrderKPlusOne) {
  const Keys base = "Study/Cells=4,8 | Exact solution=2 + cos(x^2 + 2*y - t) | Source=manufactured "
                    "| Velocity=x; 0.5 | Diffusivity=0.3 | "
                    "Dirichlet=all: exact | End=0.05";
  const Keys capacity = "Capacity=2 + x*y";
  const Keys nonlinear = "Diffusivity=0.1 + u^2/20";
  const Keys sides = "Robin=right: exact | Robin coefficient=u^2";
  for (const Keys &feature :
       {capacity, Keys("Symmetry=axial"), nonlinear, sides,
        capacity << nonlinear << sides << "Symmetry=axial",
        capacity << nonlinear
                 << "Diffusivity=u/5; u/20; u/20; u/10 | Cell type=simplex | Convection=explicit",
        Keys("Dimension=1 | Symmetry=spherical | Study/Cells=8,16 | Exact solution=2 + cos(3*x^2 - "
             "t) | Velocity=x")})
    for (const Application application : with_stages)
      for (const int degree : {1, 2}) {
        if (application == rk3 && degree == 2)
          continue;
        const Keys keys = (base << feature).with("Degree", degree);
        EXPECT_GT(run(application, keys).at("l2_order"), degree + 0.7)
            << int(application) << keys.text;
        EXPECT_LT(mass_imbalance(), 1e-11) << keys.text;
      }
  for (const Keys &feature : {capacity, Keys("Capacity=3 | Total flux=bottom: exact")})
    EXPECT_GT(run(characteristic, base << feature << "Degree=1").at("l2_order"), 1.7)
        << feature.text;
  for (const Application application : implicit)
    EXPECT_GT(run(application, base << nonlinear << sides
                                    << "Symmetry=axial | Steady=true | Initial value=2 | Exact "
                                       "solution=2 + cos(x^2 + 2*y)")
                  .at("l2_order"),
              2.7);
}

/// The engines share the coupling, the capacity and the symmetry. So each is held to a solution
/// that the space has: a = A = 1 + x^2 + t and b = B = 2 + y, with the sources worked out by hand.
TEST(Physics, EachEngineHasACoupledPolynomial) {
  const std::string text =
      "Cells=2 | Degree=3 | Symmetry=axial | Capacity=1 + x | Velocity=x; 1 | Species=a, b | "
      "Refine where=x < 0.4 && y < 0.4 | Local refinements=1 | End=0.002 | Step=0.001 | "
      "Species a/Exact solution=@A | Species b/Exact solution=@B | "
      "Species a/Diffusivity=0.1 + a/20 | Species b/Diffusivity=a/5 | "
      "Species a/Source=@A*@B - a*b + 0.6 + x + 1.8*@A + 1.8*x^2 | "
      "Species b/Source=@A*@B - a*b + 2*@B + 1 | Dirichlet=all: exact | "
      "Species a/Neumann=right: (@A^4 - a^4)/9 + 0.2 + @A/10";
  const Keys keys = replaced(replaced(text, "@A", "(1 + x^2 + t)"), "@B", "(2 + y)");
  for (const Application application : with_stages)
    for (const char *cells : {"Element=Q", "Cell type=simplex"})
      for (const char *engine : {"Engine=vectorized", "Engine=mesh loop"}) {
        const Results result =
            run(application,
                keys << cells << engine << (application == rk3 ? "End=2e-5 | Step=1e-5" : ""));
        // A wrong term would leave 1e-3 of the time.
        EXPECT_LT(result.at("linf_a") + result.at("linf_b"), 1e-5 * result.at("time"))
            << int(application) << cells << engine;
      }
}

TEST(Physics, RefusesByName) {
  const Keys keys = "Diffusivity=1 | Initial value=1 | Neumann=all: 0";
  const auto refuses = [&](Application application, const Keys &more,
                           const std::vector<std::string> &parts) {
    EXPECT_TRUE(mentions(refusal(application, keys << more), parts));
  };
  refuses(imex, "Capacity=x - 0.5", {"Capacity", "positive"});
  refuses(imex, "Capacity=1 + t", {"Capacity", "'t' cannot"});
  refuses(imex, "Symmetry=spherical", {"Symmetry", "needs 1"});
  refuses(imex, "Symmetry=axial | Lower corner=-1", {"Symmetry", "radius"});
  refuses(imex, "Symmetry=axial | Dirichlet=left: 1", {"Dirichlet", "axis"});
  refuses(imex, "Point sources=2, 2: 1", {"Point sources", "outside"});
  refuses(imex, "Point sources=0.5: 1", {"Point sources", "components"});
  refuses(imex, "Diffusivity=u; 0; 0; 1", {"Diffusivity", "factor"});
  refuses(imex, "Dirichlet=left: u", {"Dirichlet", "'u' cannot"});
  refuses(rk3, "Dimension=1 | Precision=quad | Diffusivity=u", {"Precision", "diffusivity"});
  for (const char *more :
       {"Velocity=1; 0 | Total flux=left: -u", "Velocity=1; 0 | Capacity=1 + (x < 0.5)"})
    refuses(characteristic, more, {"does not offer", "plume-ldg-imex"});
  EXPECT_TRUE(mentions(
      messages(imex, keys << "Dimension=1 | Initial value=x | Diffusivity=u - 0.6 | End=0.01"),
      {"Diffusivity is negative"}));
}

} // namespace
} // namespace plume::test
