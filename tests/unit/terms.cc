#include <plume/study/study.h>
#include <plume/weak_form.h>
#include <support/discretized.h>
#include <support/distance.h>

namespace plume::test {
namespace {

/// Nonlinear in both species and their gradients, with all kinds of integrands.
class Everything : public WeakForm {
  std::vector<std::string> other_species() const override { return {"b"}; }
  InCell cell(const At &at) const override {
    return {0.1 * sin(at.u.value) * at.others[0].gradient[0],
            {0.01 * at.u.gradient[1] * at.others[0].value, 0.01 * exp(at.u.value), 0}};
  }
  OnFace face(const At &inner, const At &outer) const override {
    const Dual jump = 0.01 * (inner.u.value - outer.u.value);
    return {jump * outer.others[0].value,
            {{{jump * outer.u.value, 0, 0}, {0, 0.01 * jump * inner.u.gradient[0], 0}}}};
  }
  OnFace boundary(const At &at, const std::string & /*side*/) const override {
    return {0.1 * at.u.value * at.u.value};
  }
};

struct Example {
  Application application;
  Keys keys;
  /// The equation that has the term. The head's is the third.
  int field = 0;
};

/// Problems that have each term, in each of its forms.
std::vector<Example> examples_of(const std::string &term) {
  const Keys sides = "Robin=top: 1 | Robin coefficient=2 | Total flux=bottom: -1";
  const auto diffusions = [&](Application application) {
    return std::vector<Example>{
        {application, sides << "Diffusivity=0.1 | Velocity=1; 1"},
        {application, sides << "Diffusivity=x < 0.5 ? 0.1 + y : 2"},
        {application, sides << "Diffusivity=x < 0.5 ? 0.1 + y : 2 | Diffusion weight=0.7"},
        {application, "Diffusivity=0.1 + x; 0.02; 0.02; 0.1"},
        {application,
         "Diffusivity=x < 0.25 ? 0.1 : 2 | Named regions=pool: x > 0.75 | Fixed values=pool: 1"},
        {application, sides << "Diffusivity=0.1*(1 + a*b)"},
        {application, "Diffusivity=0.1*(1 + grad_x(a)^2/100)"},
        {application, "Diffusivity=u < 1.2 ? 0.1 : 0.2"}};
  };
  const Keys halves = "Named regions=one: x < 0.5; two: x >= 0.5 | Diffusivity=x < 0.5 ? 1 : 0.2";
  const Keys flow = "Head=left: 1; right: 0 | Diffusivity=0.1 | Buoyancy=0.3*y";
  const std::map<std::string, std::vector<Example>> examples{
      {"buoyancy",
       {{imex, flow << "Conductivity=1 + x", 2}, {imex, flow << "Conductivity=1 + head^2/10", 2}}},
      {"convection",
       {{imex, "Velocity=1; 0.5 | Diffusivity=1e-3 | Dirichlet=left: 1 | Neumann=all: 1e-3"},
        {rk3, "Velocity=1 + y; x | Total flux=bottom: -1"},
        {rk3, "Flux=u^2/2; 0.3*u | Numerical flux=Godunov"},
        {rk3, "Velocity=1; -0.5 | Numerical flux=weighted | Convection weight=0.6"},
        {rk3, "Flux=sin(u) + x; u^3/9"}}},
      {"exchange",
       {{imex,
         flow << "Conductivity=1 | Exchange ditch/Where=0.1, 0.2 to 0.8, 0.7 | Exchange "
                 "ditch/Inflow=2 - head^2",
         2}}},
      {"fixed values",
       {{imex, halves << "Species a/Fixed values=two: 2 + y*t"},
        {interior_penalty,
         halves << "Species a/Fixed values=two: 2 | Steady=true | Resistance=one/two: 0.1*a"}}},
      {"flat cells",
       {{imex, "Initial value=0 | Species a/Diffusivity=1 | Species a/Source=-1e4*a*(10 - b) | "
               "Species b/Source=1e4*a*(10 - b)"}}},
      {"gradients",
       {{imex, "Diffusivity=0.1 | Species a/Velocity=-0.1*grad_x(b); 0.1*b"},
        {imex, "Diffusivity=0.1 | Species a/Flux=b*a^2/2; 0 | Source=grad_y(a)*grad_x(b)"}}},
      {"interface source",
       {{imex, halves << "Interfaces/Source=one/two: y + t | Resistance=two/one: 0.3"},
        {interior_penalty, halves << "Interfaces/Source=two/one: -a^2*b"}}},
      {"interfaces",
       {{imex, halves << "Resistance=one/two: 0.3"},
        {interior_penalty, halves << "Partition=two/one: 2 | Resistance=two/one: 0.1*a"}}},
      {"interior penalty", diffusions(interior_penalty)},
      {"ldg", diffusions(imex)},
      {"outlet layers",
       {{characteristic,
         "Velocity=-1 - y/4; x/4 - 0.5 | Diffusivity=0.025 | Total flux=right: 1"}}},
      {"point loads", {{imex, "Diffusivity=0.1 | Point sources=0.3 + t/3, 0.4: 2"}}},
      {"pulled inflow",
       {{characteristic, "Velocity=1; 0.5 | Diffusivity=1e-3 | Neumann=left, bottom: 1e-3"}}},
      {"seepage", {{imex, flow << "Conductivity=1 | Seepage=bottom", 2}}},
      {"side flux", {{imex, "Diffusivity=0.1 | Neumann=right: -a^2*b"}}},
      {"source", {{imex, "Source=x*sin(t) + y"}, {imex, "Source=-a*b^2"}}},
      {"storage", {{imex, "Diffusivity=0.1 | Species a/Storage=a + a^3 + 0.1*b"}}},
      {"water table", {{interior_penalty, flow << "Conductivity=1 + x | Water table=true", 2}}},
      {"weak form", {{imex, "Diffusivity=0.1"}}},
      {"wetting fronts",
       {{imex, "Diffusivity=0.1 | Conductivity=1 | Specific yield=0.2 | Head=left: 1"}}}};
  EXPECT_EQ(examples.count(term), 1) << "the term \"" << term << "\" needs an example here";
  return examples.count(term) > 0 ? examples.at(term) : std::vector<Example>();
}

Parameters parameters_of(const std::string &term, const Keys &keys) {
  Parameters parameters =
      (Keys("Species=a, b | Initial value=1 + x*y/2 | Dirichlet=all: 1 + x/2 | Cells=4") << keys)
          .parameters();
  if (term == "weak form")
    parameters.added_terms.emplace_back(std::make_shared<Everything>(), "a");
  return parameters;
}

/// One term at a random state, on each of the three ways to run it.
class Ways {
public:
  enum Way { mesh_loop, simd_loop, with_kernel };

  Ways(const TermType &type, const Example &example, const Keys &mesh)
      : made(example.application, parameters_of(type.name, example.keys << mesh)),
        space(made.space), field(example.field), problem(made.settings.problems[field]),
        schemes(3, made.scheme) {
    for (std::size_t j = 0; j < made.settings.problems.size(); ++j) {
      combine(space, 1.5, constant_function(space), 0.02, u.emplace_back(random_vector(space, j)));
      sides.push_back(&data);
    }
    for (int cell = 0; cell < space.mesh.n_cells() && type.name == "flat cells"; ++cell)
      (cell == 0 ? problem.flat_cells.emplace() : *problem.flat_cells)
          .push_back(space.mesh.centre(cell)[0] > 0.3);
    if (type.name == "wetting fronts")
      problem.term_formulas.push_back({type.name, 1. + coordinate(0)});
    if (type.name == "outlet layers")
      ranges::push_back(problem.term_formulas,
                        std::vector<TermFormula>{{type.name, 1. + coordinate(0)},
                                                 {type.name, coordinate(1) - Variable::u}});
    std::map<std::string, std::string> warnings;
    for (const MeshFitting &fitting : registry<MeshFitting>())
      fitting.fit(Discretization<double>{space, problem, made.scheme, field}.equation(), problem,
                  warnings);
    for (const Way way : {mesh_loop, simd_loop, with_kernel}) {
      schemes[way].engine = way == mesh_loop ? Engine::mesh_loop : Engine::vectorized;
      schemes[way].weighted = !problem.diffusivity_factor.is(1) && problem.kirchhoff.is(0);
      const Discretization<double> discretization{space, problem, schemes[way], field};
      Form form = type.make(discretization.equation());
      if (form.integrands.empty())
        throw std::logic_error("the example lacks its term");
      form.kernel = way == with_kernel ? form.kernel : nullptr;
      Term<double> &term =
          *terms.emplace_back(std::make_unique<Term<double>>(discretization, std::move(form)));
      term.begin_step(u[field], {1, 2}, {}, true);
      term.linearize(stage_at(u), u[field]);
    }
  }

  /// The fields that the term reads, its own among them.
  std::vector<int> inputs() const {
    std::vector<int> all = terms[0]->traits.inputs;
    all.push_back(field);
    return all;
  }

  Vector<double> residual(Way way, std::vector<Vector<double>> at, double *budget = nullptr) {
    Stage<double> stage = stage_at(at);
    stage.budget = budget;
    return applied(terms[way]->residual(), stage, at[field]);
  }

  Vector<double> jacobian_times(Way way, int j, Vector<double> v) {
    terms[way]->linearize(stage_at(u), u[field]);
    return applied(terms[way]->derivative(j), homogeneous(), v);
  }

  Vector<double> transposed_times(Way way, int j, const Vector<double> &w) {
    Vector<double> sum = space.make_vector();
    terms[way]->add_transposed(homogeneous(), j, w, sum);
    return sum;
  }

  /// On one rank. It is empty for a term whose matrix leaves out the change of its weights.
  Vector<double> matrix_times(Way way, int j, const Vector<double> &v) {
    if (schemes[way].weighted || space.mesh.comm.size() > 1)
      return {};
    SparseRows rows;
    terms[way]->add_matrix(homogeneous(), j, rows);
    const auto cell_of = [&](int index) {
      return space.layout.cell(index / space.n / lanes, index / space.n % lanes);
    };
    Vector<double> product = space.make_vector();
    for (int r = 0; r < static_cast<int>(rows.size()); ++r)
      for (const auto &[c, value] : rows[r])
        space.entry(product, cell_of(r), r % space.n) +=
            value * space.coefficient(v, cell_of(c), c % space.n);
    return product;
  }

  void expect_near(const Vector<double> &a, const Vector<double> &b, double share) const {
    EXPECT_LE(distance(space, a, b), share * largest_deviation(space, a));
  }

  const plume::Discretized<double> made;
  const Space<double> &space;
  const int field;
  Problem problem;
  std::vector<Vector<double>> u;

private:
  static Stage<double> homogeneous() {
    Stage<double> stage{0.3};
    stage.speeds = {1.5, 2, 0};
    stage.step = 0.1;
    return stage;
  }

  Stage<double> stage_at(std::vector<Vector<double>> &at) {
    species.clear();
    for (Vector<double> &block : at) {
      space.update_ghosts(block);
      species.push_back(&block);
    }
    Stage<double> stage = homogeneous();
    stage.boundary = &data;
    stage.species = &species;
    stage.sides = &sides;
    return stage;
  }

  Vector<double> applied(Evaluator<double> &map, const Stage<double> &stage, Vector<double> &v) {
    Vector<double> result = space.make_vector();
    Operator<double>(space, std::vector{&map}).apply(stage, v, result);
    return result;
  }

  const std::size_t n_data = std::size_t(space.mesh.n_boundary_faces) * space.face_rule.size();
  const BoundaryValues<double> data{std::vector(n_data, 1.2), std::vector(n_data, 0.3)};
  std::vector<const BoundaryValues<double> *> sides;
  Fields species;
  std::vector<Scheme> schemes;
  std::vector<TermPointer<double>> terms;
};

void for_each_term(const std::function<void(Ways &)> &test) {
  for (const TermType &type : registry<TermType>())
    for (const Example &example : examples_of(type.name))
      for (const char *mesh :
           {"Cells=6 | Degree=2", "Degree=1 | Refine where=x < 0.3 | Local refinements=1",
            "Degree=1 | Cell type=simplex", "Degree=1 | Element=Q | Perturbation=0.1"}) {
        SCOPED_TRACE(type.name + ": " + example.keys.text + " | " + mesh);
        Ways ways(type, example, mesh);
        test(ways);
      }
}

TEST(Terms, TheTwoLoopsAndTheKernelsAgree) {
  for_each_term([](Ways &term) {
    std::vector<double> budget(term.problem.n_outflows() + 1);
    const Vector<double> expected = term.residual(Ways::mesh_loop, term.u, budget.data());
    const double size = largest_deviation(term.space, expected);
    EXPECT_GT(size, 0);
    for (const Ways::Way way : {Ways::simd_loop, Ways::with_kernel}) {
      std::vector<double> own(budget.size());
      term.expect_near(expected, term.residual(way, term.u, own.data()), 1e-11);
      for (std::size_t i = 0; i < own.size(); ++i)
        EXPECT_NEAR(term.space.mesh.comm.sum(own[i] - budget[i]), 0, 1e-11 * size);
      for (const int j : term.inputs()) {
        const Vector<double> v = random_vector(term.space, 5);
        term.expect_near(term.jacobian_times(Ways::mesh_loop, j, v), term.jacobian_times(way, j, v),
                         1e-11);
      }
    }
  });
}

TEST(Terms, JacobiansAreTheResidualsDerivatives) {
  constexpr double step = 1e-6;
  for_each_term([](Ways &term) {
    const Vector<double> v = random_vector(term.space, 5);
    for (const int j : term.inputs()) {
      const auto residual_at = [&](double shift) {
        std::vector<Vector<double>> moved = term.u;
        combine(term.space, shift, v, 1, moved[j]);
        return term.residual(Ways::with_kernel, moved);
      };
      Vector<double> difference = residual_at(step);
      combine(term.space, -0.5 / step, residual_at(-step), 0.5 / step, difference);
      term.expect_near(difference, term.jacobian_times(Ways::with_kernel, j, v), 1e-6);
    }
  });
}

TEST(Terms, MatricesAreTheJacobians) {
  for_each_term([](Ways &term) {
    const Vector<double> v = random_vector(term.space, 5);
    for (const int j : term.inputs())
      if (const Vector<double> product = term.matrix_times(Ways::with_kernel, j, v);
          !product.empty())
        term.expect_near(term.jacobian_times(Ways::with_kernel, j, v), product, 1e-11);
  });
}

TEST(Terms, TransposesAreAdjoint) {
  for_each_term([](Ways &term) {
    const Vector<double> v = random_vector(term.space, 5);
    const Vector<double> w = random_vector(term.space, 6);
    for (const Ways::Way way : {Ways::mesh_loop, Ways::with_kernel})
      for (const int j : term.inputs()) {
        const Vector<double> image = term.jacobian_times(way, j, v);
        EXPECT_NEAR(dot(term.space, image, w), dot(term.space, v, term.transposed_times(way, j, w)),
                    1e-12 * std::sqrt(dot(term.space, image, image) * dot(term.space, w, w)));
      }
  });
}

/// An integrand times 1.01.
class Scaled : public Integrand {
public:
  Scaled(const Equation &equation, std::shared_ptr<const Integrand> given)
      : Integrand(equation), plain(std::move(given)) {
    std::tie(target, derived_function, n_components, linearity, time_factor, produces_on_faces) =
        std::tie(plain->target, plain->derived_function, plain->n_components, plain->linearity,
                 plain->time_factor, plain->produces_on_faces);
    std::tie(function, points, slots, measures, acts_where_constrained) =
        std::tie(plain->function, plain->points, plain->slots, plain->measures,
                 plain->acts_where_constrained);
  }

  bool covers(const Face &face) const override { return plain->covers(face); }
  bool flips(const Face &face) const override { return plain->flips(face); }

  void evaluate(const PointArrays<Simd> &arrays) const override {
    scale(arrays, [&] { plain->evaluate(arrays); });
  }
  void evaluate(const PointArrays<QuadSimd> &arrays) const override {
    scale(arrays, [&] { plain->evaluate(arrays); });
  }
  void differentiate(const PointArrays<Simd> &arrays) const override {
    scale(arrays, [&] { plain->differentiate(arrays); });
  }

private:
  template <class P>
  static void scale(const PointArrays<P> &arrays, const std::function<void()> &run) {
    const int size = (arrays.site == Site::face ? 2 : 1) * outputs_a_side * arrays.n;
    std::fill_n(arrays.outputs, size, P{});
    run();
    for (int k = 0; k < size; ++k)
      arrays.outputs[k] *= splat<P>(1.01);
  }

  const std::shared_ptr<const Integrand> plain;
};

/// While it lives, one integrand of a registered term is scaled. That of a constraint's own cells
/// has the same root at any scale, so it is scaled together with the next.
struct Scaling {
  Scaling(TermType &entry, std::size_t integrand) : type(entry) {
    plain = std::exchange(type.make, make);
    number = integrand;
    was_found = false;
  }
  ~Scaling() { type.make = plain; }
  Scaling(const Scaling &) = delete;
  Scaling &operator=(const Scaling &) = delete;

  static Form make(const Equation &equation) {
    Form form = plain(equation);
    std::size_t count = 0;
    for (Integrands *list : {&form.integrands, &form.factor})
      for (std::size_t k = 0; k < list->size(); ++k) {
        std::shared_ptr<Integrand> &integrand = (*list)[k];

        if (count == number) {
          integrand = std::make_shared<Scaled>(equation, integrand);
          was_found = true;
        }
        count += k + 1 == list->size() || !integrand->acts_where_constrained ? 1 : 0;
      }
    return form;
  }

  TermType &type;
  static inline Form (*plain)(const Equation &) = nullptr;
  static inline std::size_t number = 0;
  static inline bool was_found = false;
};

TEST(ScaledTerms, ChangeADefaultRunOnABox) {
  for (TermType &type : registry<TermType>())
    for (const Example &example : examples_of(type.name)) {
      const auto result = [&] {
        Console silent(false);
        return run_study(definition_of(example.application),
                         parameters_of(type.name, example.keys << "End=0.02 | Probes=0.1, 0.1"),
                         Mode::overwrite, MPI_COMM_WORLD, silent)[0]
            .at("probe_0_a");
      };
      const double plain = result();
      for (std::size_t integrand = 0;; ++integrand) {
        const Scaling scaling(type, integrand);
        const double scaled = result();
        if (integrand > 0 && !Scaling::was_found)
          break;
        // The solvers leave 1e-12.
        EXPECT_GT(std::abs(scaled - plain), 1e-10)
            << type.name << ", integrand " << integrand << ": " << example.keys.text;
      }
    }
}

} // namespace

} // namespace plume::test
