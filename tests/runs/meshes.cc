#include <support/discretized.h>

#include <plume/io/output/file.h>

#include <fmt/format.h>

#include <cstdint>
#include <numeric>

namespace plume::test {
namespace {

const std::vector<Application> runge_kutta_applications{rk3, imex, interior_penalty};

/// A sheared box as a Gmsh file, with its nodes numbered and each cell's vertices turned at random.
std::string scrambled_mesh(int dim, Shape shape, std::uint64_t seed) {
  const Discretized<> box(
      rk3,
      Keys("Cells=3 | Perturbation=0.2 | Initial value=0 | Dirichlet=all: 0").with("Dimension", dim)
          << (shape == Shape::simplex ? "Cell type=simplex" : ""));
  const CoarseMesh &mesh = *box.space.mesh.coarse;
  std::uint64_t count = 0;
  const auto shuffled = [&](std::size_t n) {
    std::vector<int> order(n);
    std::iota(order.begin(), order.end(), 0);
    for (std::size_t i = n; i > 1; --i)
      std::swap(order[i - 1], order[scrambled(scrambled(seed) + ++count) % i]);
    return order;
  };
  const std::vector<int> tags = shuffled(mesh.vertices.size());
  std::string text =
      fmt::format("$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n{}\n", tags.size() + 1);
  for (std::size_t v = 0; v < tags.size(); ++v) {
    Point x{};
    for (int d = 0; d < dim; ++d)
      x[d] = mesh.grid_lines[d][static_cast<std::size_t>(mesh.vertices[v][d])].hi;
    text += fmt::format("{} {} {} {}\n", tags[v] + 1, x[0] + 0.3 * x[1], x[1] - 0.2 * x[2], x[2]);
  }
  text += fmt::format("{} 9 9 9\n$EndNodes\n$Elements\n{}\n", tags.size() + 1,
                      mesh.n_cells()); // an unused node
  for (int cell = 0; cell < mesh.n_cells(); ++cell) {
    text += fmt::format("{} {} 2 1 1", cell + 1,
                        dim == 1 ? 1 : 2 * dim - (shape == Shape::simplex ? 2 : 1));
    std::vector<int> vertices = shuffled(mesh.reference.n_vertices());
    const std::vector<int> axes = shuffled(dim);
    const int mirror = vertices[0];
    for (int v = 0; v < mesh.reference.n_vertices() && shape == Shape::hypercube; ++v) {
      const int corner = v ^ (v >> 1 & 1); // Gmsh goes around a quadrilateral
      vertices[v] = mirror;
      for (int d = 0; d < dim; ++d)
        vertices[v] ^= (corner >> d & 1) << axes[d];
    }
    for (const int v : vertices)
      text += fmt::format(" {}", tags[mesh.vertex(cell, v)] + 1);
    text += '\n';
  }
  write_file(scratch_path("scrambled.msh"), text + "$EndElements\n");
  return scratch_path("scrambled.msh");
}

TEST(Meshes, ReproducePolynomialsWhateverTheNumbering) {
  std::uint64_t seed = 0;
  for (int dim = 1; dim <= 3; ++dim)
    for (const Shape shape : {Shape::hypercube, Shape::simplex})
      for (int degree = 1; degree <= 4 && (dim > 1 || shape == Shape::hypercube); ++degree)
        for (const Application application : runge_kutta_applications) {
          ++seed;
          const Keys keys =
              Keys("File=" + scrambled_mesh(dim, shape, seed))
                  .with("Dimension", dim)
                  .with("Degree", degree)
              << fmt::format("Exact solution=(1+t)*(0.3+x{}{})^{}", dim > 1 ? "-y/2" : "",
                             dim > 2 ? "+z/3" : "", degree)
              << "Velocity=" + components(dim, {"1", "-2", "0.5"})
              << "Diffusivity=0.01 | Source=manufactured | Dirichlet=all: exact | Refine where=x < "
                 "0.3 | Local refinements=1 | End=2e-4 | Step=1e-4 | Tolerance=1e-15"
              << (shape == Shape::hypercube && seed % 2 == 0 ? "Element=Q" : "")
              << (seed % 4 == 0 ? "Engine=mesh loop" : "");
          EXPECT_LT(run(application, keys).at("linf"), 1e-11) << keys.text;
        }
}

TEST(Meshes, PreserveConstantsOnCurvedCells) {
  for (const MeshKind &mesh : mesh_kinds())
    for (int degree = 1; degree <= 2 && !mesh.affine; ++degree)
      for (const Application application : runge_kutta_applications) {
        const Keys keys =
            mesh.keys.with("Dimension", mesh.dim).with("Degree", degree)
            << "Flux=" + components(mesh.dim, {"u^2", "-u", "u"})
            << "Exact solution=2 | Diffusivity=0.01 | Dirichlet=all: 2 | End=0.002 | Step=0.0005";
        EXPECT_LT(run(application, keys).at("linf"), 1e-12) << keys.text;
      }
}

/// The data holds only on the true circle, so straight sides would give order 2.
TEST(Meshes, CurvedDiscGivesThirdOrder) {
  for (const std::string name : {"disc_", "disc_quads_"})
    for (const Application application : runge_kutta_applications) {
      const Keys keys =
          "Exact solution=(1+t)*cos(pi/2*(x^2+y^2)) | Source=manufactured | Velocity=1; 0.5 | "
          "Diffusivity=0.1 | Dirichlet=all: 0 | End=0.05 | Degree=2";
      const Results coarse = run(application, keys << "@" + name + "0.25");
      const Results fine = run(application, keys << "@" + name + "0.125");
      EXPECT_GT(2 * std::log(coarse.at("l2") / fine.at("l2")) /
                    std::log(fine.at("cells") / coarse.at("cells")),
                2.8)
          << name;
    }
}

/// u = r^(2/3) sin(2 phi / 3) has order 2/3 in H1 at any degree.
TEST(Meshes, CornerSingularityCostsOrderAndRefinementWinsItBack) {
  const Keys singular = "@l_shape | Exact solution=(x^2+y^2)^(1/3) * sin(2/3*(3*pi/4 + atan2(-x-y, "
                        "y-x))) | Diffusivity=1 | Dirichlet=all: exact | Step=0.25 | Order=1";
  const Results uniform = run(interior_penalty, singular << "Refinements=2,3");
  EXPECT_NEAR(uniform.at("h1_order"), 2. / 3, 0.05);
  const Results graded =
      run(interior_penalty,
          singular << "Global refinements=1 | Refine where=x^2+y^2 < 0.04 | Local refinements=3");
  EXPECT_LT(graded.at("dofs"), uniform.at("dofs") / 2);
  EXPECT_LT(graded.at("h1"), 0.7 * uniform.at("h1"));
}

/// Two layers in series, the second one heated.
const Keys layers =
    "Diffusivity=1 | Region diffusivity=hard layer: 100 | Region source=22: 200 | Exact solution=x "
    "< 0.5 ? 100*x : 50 + (x-0.5) - (x-0.5)^2 | "
    "Dirichlet=cold side: 0 | Neumann=all: 0 | End=0.1 | Step=0.05 | Tolerance=1e-14";

TEST(Meshes, AllGmshFormatsGiveRegionsTheirCoefficients) {
  std::string with_crlf;
  for (const char c : read_file(mesh_path("layers")))
    with_crlf += c == '\n' ? "\r\n" : std::string(1, c);
  write_file(scratch_path("crlf.msh"), with_crlf);
  for (const std::string &file :
       {mesh_path("layers"), mesh_path("layers_binary"), mesh_path("layers_2.2"),
        mesh_path("layers_2.2_binary"), mesh_path("layers_quads"), mesh_path("layers_4.0"),
        mesh_path("layers_parts"), mesh_path("layers_parametric"), scratch_path("crlf.msh")})
    for (const Application application : {imex, interior_penalty}) {
      EXPECT_LT(run(application, layers << "File=" + file).at("linf"), 1e-8) << file;
      EXPECT_NEAR(column("history.csv", "flux_cold side").back(), 100, 1e-7) << file;
    }
}

/// No side has a condition, so each must have been joined.
TEST(Meshes, PeriodicSectionIsHonouredOrRefused) {
  const Keys keys = "Velocity=1; 1 | Exact solution=sin(x + y - 2*t) | Global refinements=1";
  const double error = run(rk3, keys << "@periodic_triangles").at("l2");
  EXPECT_LT(error, 0.05);
  EXPECT_NEAR(run(rk3, keys << "@periodic_triangles_2.2").at("l2"), error, 1e-9);
  EXPECT_NEAR(run(rk3, keys << "@periodic_triangles_bare | Periodic=x, y").at("l2"), error, 1e-9);
  const std::string whole = read_file(mesh_path("periodic_triangles_2.2"));
  write_file(scratch_path("lost.msh"), read_file(mesh_path("periodic_triangles_bare")) +
                                           whole.substr(whole.find("$Periodic")));
  EXPECT_NEAR(run(rk3, keys << "File=" + scratch_path("lost.msh")).at("l2"), error, 1e-9);
}

TEST(Meshes, MistakesAreRefusedByName) {
  const Keys keys = "Initial value=0 | Dirichlet=all: 0";
  EXPECT_TRUE(mentions(refusal(imex, keys << "@sector"), {"rotation"}));
  EXPECT_TRUE(mentions(refusal(imex, keys << "@sector_2.2"), {"rotation"}));
  EXPECT_TRUE(mentions(refusal(imex, keys << "@cube"), {"Dimension is 2", "3D", "Tetrahedron"}));
  EXPECT_TRUE(mentions(refusal(imex, keys << "@missing"), {"missing.msh"}));
  EXPECT_TRUE(mentions(refusal(imex, keys << "@layers | Neumann=inlet: 0"),
                       {"inlet", "cold side", "hot side"}));
  EXPECT_TRUE(mentions(refusal(imex, keys << "@layers | Neumann=ends: 0; hot side: 1"),
                       {"ends", "hot side", "claims"}));
  EXPECT_TRUE(
      mentions(refusal(imex, keys << "@layers | Region source=core: 1"), {"core", "soft layer"}));
  EXPECT_EQ(refusal(imex, keys << "@layers | Dirichlet=ends, 11: 0 | Neumann=0: 0"), "accepted");

  for (const char *name : {"layers", "layers_binary", "layers_2.2", "layers_2.2_binary"})
    for (const double share : {0., 0.02, 0.4, 0.95}) {
      const std::string whole = read_file(mesh_path(name));
      write_file(scratch_path("cut.msh"),
                 whole.substr(0, static_cast<std::size_t>(share * double(whole.size()))));
      EXPECT_TRUE(mentions(refusal(imex, keys << "File=" + scratch_path("cut.msh")), {"cut.msh"}))
          << name << share;
    }
  write_file(scratch_path("flat.msh"),
             "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n4\n1 0 0 0\n2 1 0 0\n3 0 1 0\n4 2 0 "
             "0\n$EndNodes\n"
             "$Elements\n2\n1 2 2 1 1 1 2 3\n2 2 2 1 1 1 4 2\n$EndElements\n");
  EXPECT_TRUE(
      mentions(refusal(imex, keys << "File=" + scratch_path("flat.msh")), {"flat", "element 2"}));
}

TEST(Meshes, ReportGivesAreas) {
  const Discretized<> disc(rk3, "@disc_0.125 | Initial value=0 | Dirichlet=all: 0");
  EXPECT_TRUE(mentions(describe_mesh(disc.space.mesh),
                       {"triangles", "curved", "boundary upper (id 1): area 3.14159",
                        "region disc (id 3): volume 3.14159", "worst cell"}));
  const Discretized<> box(rk3, "Dimension=3 | Cell type=simplex | Cells=2 | Upper corner=1,2,3 | "
                               "Initial value=0 | Dirichlet=all: 0");
  EXPECT_TRUE(
      mentions(describe_mesh(box.space.mesh),
               {"48 cells", "tetrahedra", "left (id 0): area 6\n", "front (id 5): area 2\n"}));
}

} // namespace
} // namespace plume::test
