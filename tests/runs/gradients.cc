#include <support/support.h>

namespace plume::test {
namespace {

/// The first is exact, by Kohlrausch's relation. The others are from independent codes.
TEST(Gradients, MeetTheirReferenceValues) {
  const Results copper =
      run(imex, "Dimension=1 | Species=T, phi | Definitions=sigma = 5.96e7/(1 + 0.0039*(T - "
                "293.15)) | Upper corner=0.01 | Steady=true | "
                "Species T/Diffusivity=2.44e-8*T*sigma | Species T/Source=sigma*grad_x(phi)^2 | "
                "Species T/Dirichlet=all: 293.15 | Probes=0.005 | "
                "Species phi/Diffusivity=sigma | Species phi/Capacity=0 | Species "
                "phi/Dirichlet=left: 0.1; right: 0");
  EXPECT_NEAR(copper.at("probe_0_T"), 434.04601, 0.01);
  for (const Application application : {imex, interior_penalty, characteristic}) {
    const Results gases = run(
        application,
        "Dimension=1 | Species=a, b | Constants=D12=8.33e-5, D13=6.8e-5, D23=1.68e-5 | Upper "
        "corner=0.1 | "
        "Definitions=s = a*D23 + b*D13 + (1 - a - b)*D12 | Neumann=all: 0 | End=20 | Probes=0 | "
        "Species a/Diffusivity=D13*(a*D23 + (1 - a)*D12)/s | Species a/Flux=-a*D23*(D13 - "
        "D12)/s*grad_x(b) | Species a/Initial value=0.5*(x > 0.05) | "
        "Species b/Diffusivity=D23*(b*D13 + (1 - b)*D12)/s | Species b/Flux=-b*D13*(D23 - "
        "D12)/s*grad_x(a) | Species b/Initial value=0.5");
    EXPECT_NEAR(gases.at("probe_0_a"), 0.178698, 1e-4);
    EXPECT_NEAR(gases.at("probe_0_b"), 0.419132, 1e-4);
    const Results ions =
        run(application,
            "Dimension=1 | Species=p, m, phi | Diffusivity=1 | Initial value=1 | Total flux=all: 0 "
            "| Cells=32 | End=0.1 | "
            "Species p/Velocity=-grad_x(phi) | Species m/Velocity=grad_x(phi) | Species "
            "phi/Diffusivity=0.01 | Species phi/Capacity=0 | "
            "Species phi/Source=p - m | Species phi/Dirichlet=left: 0; right: 4 | Probes=0; 0.25");
    EXPECT_NEAR(ions.at("probe_0_p") / 5.50203, 1, 1e-3);
    EXPECT_NEAR(ions.at("probe_1_phi") / 1.85481, 1, 1e-3);
    EXPECT_NEAR(ions.at("mass_p"), 1, 1e-12);
  }
}

/// A power-law fluid between plates: u = (2/3) ((1/2)^(3/2) - |x - 1/2|^(3/2)).
TEST(Gradients, MayStandInTheDiffusivity) {
  const Results result =
      run(interior_penalty, "Dimension=1 | Diffusivity=1e-6 + abs(grad_x(u)) | Source=1 | "
                            "Dirichlet=all: 0 | Steady=true | Probes=0.3");
  EXPECT_NEAR(result.at("probe_0"), 2. / 3 * (std::pow(0.5, 1.5) - std::pow(0.2, 1.5)), 1e-4);
}

const Keys manufactured = "Species=a, b | Storage=u + a*b/4 + u^3/9 | Diffusivity=0.2 | "
                          "Source=manufactured | Dirichlet=all: exact | "
                          "Species a/Flux=-0.1*a*grad_x(b); -0.1*a*grad_y(b) | Species "
                          "b/Flux=0.05*grad_x(a) + b/2; 0.05*grad_y(a)";

TEST(Gradients, KeepTheOrderInSpaceWithStorage) {
  for (const char *cells : {"Cell type=hypercube", "Cell type=simplex"})
    for (const char *engine : {"Engine=vectorized", "Engine=mesh loop"})
      for (const Application application : {imex, interior_penalty}) {
        const Results result =
            run(application, manufactured << cells << engine
                                          << "Study/Cells=4, 8 | End=0.1 | Step=0.05 | "
                                             "Species a/Exact solution=1 + sin(2*x + y - t/9)/2 | "
                                             "Species b/Exact solution=1 + cos(x - 2*y + t/9)/2");
        for (const char *name : {"l2_order_a", "l2_order_b"})
          EXPECT_GT(result.at(name), 2.75) << cells << engine << int(application);
      }
}

/// The element holds the solution, so all of the error is the steps'.
TEST(Gradients, KeepTheOrderInTimeWithStorage) {
  for (const char *cells : {"Cell type=hypercube", "Cell type=simplex", "Engine=mesh loop"})
    for (const auto &[application, order] :
         {std::pair(imex, 3), {interior_penalty, 2}, {characteristic, 2}, {rk3, 3}}) {
      const Keys steps =
          application == rk3 ? "End=0.02 | Steps=1/500, 1/1000" : "End=0.5 | Steps=1/20, 1/40";
      const Results result =
          run(application, manufactured.with("Order", order)
                               << cells << steps
                               << "Cells=2 | Degree=1 | Solver/Tolerance=1e-14 | "
                                  "Species a/Exact solution=1 + (1 + x + y)*sin(4*t)/5 | Species "
                                  "b/Exact solution=1 + (x - y)*cos(3*t)/3");
      EXPECT_GT(result.at("l2_order_a"), order - 0.35) << cells << int(application);
    }
}

TEST(Gradients, RefuseByName) {
  const Keys keys = "Dimension=1 | Species=a, b | Diffusivity=1 | Initial value=1 | Neumann=all: 0";
  EXPECT_TRUE(
      mentions(refusal(imex, keys << "Species a/Flux=-2*grad_x(b) | Species b/Flux=-2*grad_x(a)"),
               {"not parabolic", "eigenvalue -1", "at ("}));
  EXPECT_TRUE(mentions(refusal(imex, keys << "Source=grad_y(a)"), {"Source", "grad_y"}));
  EXPECT_TRUE(mentions(refusal(imex, keys << "Neumann=all: grad_x(a)"), {"Neumann", "gradient"}));
}

} // namespace

} // namespace plume::test
