#include <plume/fem/boundary_data.h>
#include <plume/solve/implicit/stage_equations.h>
#include <plume/weak_form.h>
#include <support/discretized.h>

namespace plume::test {
namespace {

/// Nonlinear in both species and their gradients, with all kinds of integrands.
class Everything : public WeakForm {
  std::vector<std::string> other_species() const override { return {"b"}; }
  InCell cell(const At &at) const override {
    return {sin(at.u.value) * at.others[0].gradient[0],
            {at.u.gradient[1] * at.others[0].value, exp(at.u.value), 0}};
  }
  OnFace face(const At &inner, const At &outer) const override {
    return {inner.u.value * outer.others[0].value,
            {{{outer.u.value, 0, 0}, {0, inner.u.gradient[0], 0}}}};
  }
  OnFace boundary(const At &at, const std::string & /*side*/) const override {
    return {at.u.value * at.u.value};
  }
};

/// Two species with every kind of term, at a random state.
struct Linearized {
  Linearized(Application application, const Keys &keys)
      : made(application, with_form(keys)), space(made.space), scheme(weighted(made.scheme)),
        system({{space, made.settings.problems[0], scheme, 0},
                {space, made.settings.problems[1], scheme, 1}},
               {terms::convection, terms::source,
                application == imex ? terms::ldg<double> : terms::interior_penalty}),
        equations(system, {{0, all_parts}, {1, all_parts}}),
        data{std::vector<double>(std::size_t(space.mesh.n_boundary_faces) * space.face_rule.size(),
                                 1.2),
             {}} {
    equations.inertia = 0;
    equations.stages.assign(2, {0.3, &data});
    for (Vector<double> &part : u)
      combine(space, 1.5, constant_function(space), 0.02, part);
    for (const int i : {0, 1})
      for (Term<double> *term : equations.terms(i))
        term->begin_step(u[i], {1, 2}, {}, true);
    residual_at(0, u);
    equations.linearize(u);
  }

  static Scheme weighted(Scheme plain) {
    plain.weighted = true;
    return plain;
  }

  static Parameters with_form(const Keys &keys) {
    Parameters parameters =
        (Keys("Species=a, b | Initial value=1 | Degree=1 | Dirichlet=left: 1") << keys)
            .parameters();
    parameters.added_terms.emplace_back(std::make_shared<Everything>(), "a");
    return parameters;
  }

  Vectors residual_at(double distance, const Vectors &direction) {
    Vectors moved = u;
    combine(space, distance, direction, 1, moved);
    Vectors residual;
    equations.find_residual({u.data(), &u[1]}, distance == 0 ? u : moved, residual);
    return residual;
  }

  Vectors random(std::uint64_t seed) const {
    return {random_vector(space, seed), random_vector(space, seed + 1)};
  }

  plume::Discretized<double> made;
  const Space<double> &space;
  Scheme scheme;
  System<double> system;
  StageEquations equations;
  BoundaryValues<double> data;
  Vectors u = random(1);
};

const std::vector<Keys> meshes{"Cells=3 | Refine where=x < 0.3 | Local refinements=1",
                               "Cells=3 | Cell type=simplex"};

TEST(Terms, JacobiansAreTheResidualsDerivatives) {
  for (const Keys &mesh : meshes)
    for (const Application application : {imex, interior_penalty})
      for (const char *engine : {"Engine=vectorized", "Engine=mesh loop"}) {
        Linearized at(application, mesh << engine
                                        << "Flux=u^2/2; 0.3*u | Diffusivity=0.1*(1 + a*b) | "
                                           "Source=a*b^2 | Neumann=all: -a^2*b");
        Vectors v = at.random(5);
        Vectors product = v;
        at.equations.apply(v, product);
        constexpr double distance = 1e-6;
        Vectors gap = at.residual_at(distance, v);
        combine(at.space, -0.5 / distance, at.residual_at(-distance, v), 0.5 / distance, gap);
        combine(at.space, 1, product, 1, gap);
        for (const int i : {0, 1})
          EXPECT_LT(largest_deviation(at.space, gap[i]),
                    1e-5 * largest_deviation(at.space, product[i]))
              << mesh.text << engine;
      }
}

TEST(Terms, TransposesAreAdjoint) {
  for (const Keys &mesh : meshes)
    for (const Application application : {imex, interior_penalty}) {
      Linearized at(application, mesh << "Velocity=1; x | Dirichlet=left, bottom: 1 | "
                                         "Diffusivity=1 + x | Source=a*b^2 | Neumann=all: -a^2*b");
      Vectors v = at.random(5);
      for (const int j : {0, 1})
        for (Term<double> *term : at.equations.terms_in(0, j)) {
          Vector<double> forward = at.space.make_vector();
          Vector<double> backward = forward;
          Operator<double>(at.space, std::vector{&term->derivative(j)}).apply({0.3}, v[0], forward);
          term->add_transposed({0.3}, j, v[1], backward);
          const double expected = dot(at.space, v[1], forward);
          EXPECT_NE(expected, 0);
          EXPECT_NEAR(dot(at.space, backward, v[0]), expected, 1e-11 * std::abs(expected))
              << mesh.text << term->traits.part;
        }
    }
}

} // namespace

} // namespace plume::test
