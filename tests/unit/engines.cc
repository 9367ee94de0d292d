#include <support/discretized.h>

#include <plume/fem/fast/bulk.h>
#include <plume/fem/loops/mesh_worker.h>

#include <cstdint>

namespace plume::test {
namespace {

/// Random values that depend on a boundary face's place and not on its number.
template <class Number>
std::vector<Number> random_data(const Space<Number> &space, int n_faces, std::uint64_t seed) {
  std::vector<Number> values;
  for (int f = 0; f < n_faces; ++f)
    for (int q = 0; q < space.face_rule.size(); ++q)
      values.push_back(
          1 + random_number(space.mesh.cells[space.mesh.faces[f].inner.cell].id.hash() + seed,
                            q + 100 * space.mesh.faces[f].inner.face));
  return values;
}

/// Of both signs, as in Newton's method, and the same on every rank.
template <class Number>
PointValues<Number> some_weights(const Space<Number> &space) {
  const Mesh &mesh = space.mesh;
  PointValues<Number> weights;
  for (int cell = 0; cell < mesh.n_owned; ++cell)
    for (int q = 0; q < space.points.size; ++q)
      weights.cells.push_back(random_number(mesh.cells[cell].id.hash(), q));
  weights.faces = random_data(space, mesh.n_faces(), 4);
  for (Number &weight : weights.faces)
    weight -= 1.;
  return weights;
}

template <class Number = double>
void expect_engines_agree(Application application, const Keys &keys, unsigned part,
                          double tolerance = 1e-12, bool is_weighted = false) {
  SCOPED_TRACE(keys.text);
  Discretized<Number> made(application, keys << "Initial value=0");
  const Space<Number> &space = made.space;
  const BoundaryValues<Number> data{random_data(space, space.mesh.n_boundary_faces, 1),
                                    random_data(space, space.mesh.n_boundary_faces, 2)};
  Vector<Number> u = random_vector(space, 7);
  std::array<Vector<Number>, 2> results{u, u};
  std::array<std::vector<Number>, 2> budgets;
  std::vector<Number> measured(made.settings.problems[0].n_patches() + 1);
  const PointValues<Number> weights = some_weights(space);
  const PointValues<Number> *used = is_weighted ? &weights : nullptr;
  made.scheme.weighted = is_weighted;
  for (const int e : {0, 1}) {
    made.scheme.engine = static_cast<Engine>(e);
    Operator<Number> op = made.make(part);
    ASSERT_FALSE(op.is_empty());
    // Nothing may be left over for the next application.
    op.apply({0.1, &data, nullptr, {}, used}, u, results[e]);
    if (made.scheme.engine == Engine::vectorized)
      op.measure({0.3, &data, measured.data(), {1.5, 2, 2.5}, used}, u);
    budgets[e].resize(made.settings.problems[0].n_patches() + 1);
    op.apply({0.3, &data, budgets[e].data(), {1.5, 2, 2.5}, used}, u, results[e]);
  }
  const auto length = [&](const Vector<Number> &v) {
    return std::sqrt(static_cast<double>(square_norm(space, space.mass, v)) / space.mesh.volume);
  };
  const double size = length(results[1]);
  combine<Number>(space, -1., results[1], 1., results[0]);
  EXPECT_GT(size, 0);
  EXPECT_LE(length(results[0]), tolerance * size);
  for (std::size_t p = 0; p < budgets[0].size(); ++p)
    for (const Number &own : {budgets[0][p], measured[p]})
      EXPECT_LE(std::abs(static_cast<double>(space.mesh.comm.sum(Number(own - budgets[1][p])))),
                10 * tolerance * size);
}

/// Each kind of mesh with each of its elements, and boundary conditions of all kinds in turn.
void for_each_setting(const std::function<void(const Keys &, int dim)> &test) {
  int turn = 0;
  for (const MeshKind &mesh : mesh_kinds())
    for (const char *element : {"P", "Q"}) {
      if (element[0] == 'Q' && (!mesh.hypercubes || mesh.dim == 1))
        continue;
      Keys keys = (mesh.keys << std::string("Element=") + element)
                      .with("Dimension", mesh.dim)
                      .with("Degree", 1 + turn % (mesh.dim == 3 ? 3 : 4))
                  << "Dirichlet=all: 0";
      if (!mesh.first_side.empty())
        keys = keys << (turn % 2 == 0 ? "Total flux=" : "Neumann=") + mesh.first_side + ": 0";
      if (!mesh.second_side.empty() && mesh.dim > 1)
        keys = keys << "Robin=" + mesh.second_side + ": 0"
                    << (turn % 2 == 0 ? "Robin coefficient=2" : "Robin coefficient=2 + x*t");
      ++turn;
      test(keys, mesh.dim);
    }
}

/// Otherwise the tests below would compare the kernels with code that shares their mesh.
TEST(Engines, TheMeshLoopIsDealIIsOnHypercubes) {
  std::vector<MeshKind> meshes = mesh_kinds();
  meshes.push_back(
      {"Cells=4 | Periodic=x | Refine where=x < 0.3 | Local refinements=2", 1, true, true, "", ""});
  for (const MeshKind &mesh : meshes) {
    const Discretized<> made(rk3, mesh.keys.with("Dimension", mesh.dim)
                                      << "Initial value=0 | Dirichlet=all: 0");
    const std::string &description = mesh_worker_of(made.space).description;
    EXPECT_EQ(description.rfind("deal.II", 0) == 0, mesh.hypercubes)
        << description << mesh.keys.text;
  }
}

TEST(Engines, TheFormsMatricesAreTheKernels) {
  for_each_setting([](const Keys &keys, int dim) {
    for (const Application application : {imex, interior_penalty}) {
      Discretized<> made(application,
                         keys << "Initial value=0 | Diffusivity=1 + x^2 | Source=-x*u | Degree=1"
                              << "Velocity=" + components(dim, {"cos(3*x+t)", "x-0.45", "-1"}));
      const Space<double> &space = made.space;
      Vector<double> u = random_vector(space, 5);
      Vector<double> expected = u;
      made.make(all_parts).apply({0.3}, u, expected);
      SparseRows rows;
      for (const std::string &name : terms_of(made.scheme)) {
        const TermPointer<double> term = make_term<double>(
            {space, made.settings.problems[0], made.scheme}, find_registered<TermType>(name));
        term->linearize({0.3}, u);
        term->add_matrix({0.3}, 0, rows);
      }

      const auto in_rows = [&](const Vector<double> &v) {
        std::vector<double> values(rows.size());
        for (int cell = 0; cell < space.mesh.n_owned; ++cell)
          space.read(v, cell, &values[std::size_t(space.layout.slot(cell)) * space.n]);
        return values;
      };
      const std::vector<double> all = space.mesh.comm.gather(in_rows(u));
      std::vector<double> gaps = in_rows(expected);
      double largest = 0;
      for (std::size_t r = 0; r < rows.size(); ++r) {
        largest = std::max(largest, std::abs(gaps[r]));
        for (const auto &[column, entry] : rows[r])
          gaps[r] -= entry * all[column];
      }
      for (const double gap : gaps)
        ASSERT_LE(std::abs(gap), 1e-12 * largest) << keys.text;
    }
  });
}

TEST(Engines, AgreeOnConvection) {
  const std::vector<std::string> rules{"local Lax-Friedrichs", "Lax-Friedrichs", "Godunov",
                                       "Engquist-Osher"};
  std::size_t turn = 0;
  for_each_setting([&](const Keys &keys, int dim) {
    for (const std::string &flux : {"Velocity=" + components(dim, {"cos(3*x+t)", "x-0.45", "-1"}),
                                    "Velocity=" + components(dim, {"1", "-t", "0"}),
                                    "Flux=" + components(dim, {"u^2/2", "(x-t)*u^2-u", "u"}),
                                    "Flux=" + components(dim, {"sin(u)+x", "u^3*t", "exp(u/9)"})})
      expect_engines_agree(rk3, keys << flux << "Numerical flux=" + rules[scrambled(++turn) % 4],
                           convection_part);
  });
}

TEST(Engines, AgreeOnDiffusion) {
  const std::vector<std::string> methods{"SIPG", "IIPG", "NIPG", "OBB"};
  std::size_t turn = 0;
  for_each_setting([&](const Keys &keys, int dim) {
    const std::vector<std::string> diagonal{"2", "2;0;0;0.5", "2;0;0; 0;0.5;0; 0;0;1"};
    const std::vector<std::string> full{"x < 3/7 ? 1 : 9", "2+x^2;t;t;1",
                                        "2+x^2;t;0; t;1;0.1; 0;0.1;y < 0.5 ? 1 : 5"};
    for (const std::string &d : {diagonal[dim - 1], std::string("1 + x^2 + t"), full[dim - 1]}) {
      const Keys all =
          keys << "Diffusivity=" + d
               << "Velocity=" + components(dim, {turn % 2 == 0 ? "1" : "-1", "-1", "1"});
      expect_engines_agree(imex, all, diffusion_part);
      expect_engines_agree(interior_penalty,
                           all << "Penalty method=" + methods[turn % 4]
                               << (turn % 5 == 0 ? "Penalty=30" : ""),
                           diffusion_part);
      ++turn;
    }
  });
}

TEST(Engines, AgreeWhereTheDiffusivityJumpsWithinCells) {
  for_each_setting([](const Keys &keys, int /*dim*/) {
    const Keys all = keys << "Diffusivity=abs(x - 0.5) < 0.23 ? 0.01 : 1 + x^2";
    expect_engines_agree(imex, all, diffusion_part);
    for (const std::string method : {"SIPG", "OBB"})
      expect_engines_agree(interior_penalty, all << "Penalty method=" + method, diffusion_part);
  });
}

/// On meshes that are large enough for batches far from any boundary.
TEST(Engines, AgreeOnTheBulk) {
  const Keys local = "Refine where=x < 0.2 | Local refinements=1";
  const std::vector<std::pair<Keys, int>> meshes{
      {local << "Cells=12,8 | Periodic=y | Perturbation=0.1 | Element=P", 2},
      {local << "Cells=8 | Element=Q", 2},
      {local << "Cells=4,3,2 | Element=P", 3},
      {"Cells=4,2,2 | Periodic=x | Element=Q", 3},
      {"@disc_0.25", 2},
      {"Cells=3,2,2 | Cell type=simplex | Perturbation=0.1", 3},
      {local << "@layers_quads | Element=Q", 2},
      {"@cube_hexahedra", 3}};
  int turn = 0;
  for (const auto &[mesh, dim] : meshes)
    for (int degree = 1; degree <= 3; ++degree)
      for (const Application application : {imex, interior_penalty}) {
        const Keys keys = mesh.with("Dimension", dim).with("Degree", degree)
                          << "Dirichlet=all: 0"
                          << "Velocity=" + components(dim, {degree == 2 ? "-1" : "1", "1", "-1"});
        const Keys varying =
            keys << (++turn % 4 < 2 ? "Diffusivity=1 + x*y^2" : "Diffusivity=x < 0.5 ? 1 : 2");
        expect_engines_agree(application, varying, diffusion_part);
        if (degree < 3)
          expect_engines_agree(application, varying, diffusion_part, 1e-12, true);
        const Discretized<> made(application, keys << "Initial value=0 | Diffusivity=2");
        EXPECT_NE(kernels::make_bulk({made.space, made.settings.problems[0], made.scheme}), nullptr)
            << keys.text;
      }
}

TEST(Engines, AgreeOnSources) {
  for_each_setting([](const Keys &keys, int /*dim*/) {
    expect_engines_agree(rk3, keys << "Source=exp(-t)*sin(x-2*t) + 1", source_part);
    expect_engines_agree(rk3, keys << "Source=u^2 + exp(x*t)", source_part);
  });
}

TEST(Engines, AgreeAtEveryDegreeOnBoxes) {
  for (int degree = 1; degree <= max_degree; ++degree)
    for (const int dim : {1, 2, 3})
      for (const char *element : {"Element=P", "Element=Q"}) {
        if (dim == 3 && degree > 4)
          continue;
        const Keys keys =
            (Keys("Cells=3 | Perturbation=0.1 | Dirichlet=all: 0 | Diffusivity=1") << element)
                .with("Dimension", dim)
                .with("Degree", degree);
        expect_engines_agree(rk3, keys << "Velocity=" + components(dim, {"1", "-2", "x"}),
                             convection_part);
        expect_engines_agree(rk3, keys << "Flux=" + components(dim, {"u^2", "u", "-u^2"}),
                             convection_part);
        expect_engines_agree(rk3, keys, diffusion_part);
        expect_engines_agree(interior_penalty, keys, diffusion_part);
      }
}

TEST(Engines, AgreeInQuadPrecision) {
  const Keys keys = "Dimension=1 | Cells=7 | Perturbation=0.2 | Degree=5 | Dirichlet=left: 0 | "
                    "Neumann=right: 0 | Source=sin(x*t) | Flux=u^2+x*u";
  for (const char *d : {"Diffusivity=0.1", "Diffusivity=1+x"})
    expect_engines_agree<Quad>(rk3, keys << d, all_parts, 1e-27);
}

} // namespace
} // namespace plume::test
