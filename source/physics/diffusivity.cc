#include <plume/fem/problem/reading.h>
#include <plume/physics/cell_formula.h>
#include <plume/physics/diffusivity.h>
#include <plume/physics/gradients.h>
#include <plume/physics/keys.h>

namespace plume {

namespace keys {
const Key diffusivity{"Problem/Diffusivity", "0",
                      "D(u, x, t) in length^2/time: one formula, or a symmetric matrix row by row, "
                      "as in `a; b; b; c`."};
const Key region_diffusivity{
    "Problem/Region diffusivity", "",
    "Replaces Diffusivity in physical volumes of a Gmsh mesh, as in `steel: 1e-5; clay, 3: 0.1`."};
} // namespace keys

namespace {

/// The weights for a factor f(U) on the diffusivity. On a face, each side's f is taken at the mean
/// of the two traces, so a front can enter a cell where D is zero. The face's weight makes the mean
/// of f D harmonic. See CoerciveWeights for the components.
class DiffusivityFactor : public IntegrandOf<DiffusivityFactor> {
public:
  DiffusivityFactor(const Equation &equation, Integrands &liftings)
      : IntegrandOf(equation), traces(equation, *this, {problem.diffusivity_factor}, liftings) {
    target = Target::weights;
    n_components = 3;
  }

  template <class T>
  void cell(const At<T> &at) const {
    at.submit_value(at(in_cell));
  }

  /// w = (D0 + D1) f0 f1 / (D0 f0 + D1 f1), which is f where both sides have the same.
  template <class T>
  void face(const At<T> &inner, const At<T> &outer) const {
    const Vec<T> n = inner.normal();
    const T d0 = dot(n, inner.times(diffusivity, n));
    const T d1 = dot(n, outer.times(diffusivity, n));
    const T f0 = positive(inner(on_face));
    const T f1 = positive(outer(on_face));
    const T sum = d0 * f0 + d1 * f1;
    inner.submit_vector({select(sum > splat<T>(1e-140), (d0 + d1) * f0 / sum * f1, T{}),
                         inner(on_face), outer(on_face)});
  }

  /// A given flux has no weight.
  template <class T>
  void boundary(const At<T> &at) const {
    if (problem.boundaries[at.patch()].holds_value())
      at.submit_vector({positive(at(on_face)), at(on_face), T{}});
    else
      at.submit_value(splat<T>(1.));
  }

private:
  template <class T>
  static T positive(const T &f) {
    return select(f > T{} && f < splat<T>(HUGE_VAL), f, T{});
  }

  const Traces traces;
  const Input in_cell = read(traces.in_cell(problem.diffusivity_factor));
  const Input on_face = read(traces.on_faces(problem.diffusivity_factor, 0.5, 0.5, true));
  const TensorInput diffusivity = read_tensor(problem.diffusivity);
};

Diffusivity parse_diffusivity(const KeyReader &reader, const Key &key, const std::string &text) {
  Diffusivity result{reader.dim,
                     reader.formulas(key, text.empty() ? "0" : text,
                                     reader.space_time | bit(Variable::u) | gradients_bit)};
  if (!result.is_scalar() && int_size(result.entries) != reader.dim * reader.dim)
    reader.fail(key, "it needs 1 component, or the {} of a matrix, but there are {}",
                reader.dim * reader.dim, result.entries.size());
  return result;
}

void read(const ProblemInput &input, Problem &problem) {
  problem.diffusivity = read_diffusivity(input.reader, keys::diffusivity, keys::region_diffusivity,
                                         input.coarse.regions);
}

const Registration<KeyReading> reading{{"diffusivity", KeyReading::coefficients, read}};

} // namespace

Diffusivity read_diffusivity(const KeyReader &reader, const Key &key, const Key &by_region,
                             const Grouping &regions) {
  Diffusivity result = parse_diffusivity(reader, key, reader.text(key));
  Claims claims(reader, regions, "region");
  claims.add(by_region, reader.entries(by_region));
  for (int part = 0; part < regions.n_parts(); ++part)
    if (const auto &claim = claims.of(part)) {
      const Diffusivity own = parse_diffusivity(reader, *claim->key, claim->value);
      Expressions entries(own.is_scalar() && result.is_scalar() ? 1 : reader.dim * reader.dim);
      for (int i = 0; i < int_size(entries); ++i)
        entries[i] = in_region(part, own.entry(i / reader.dim, i % reader.dim),
                               result.entry(i / reader.dim, i % reader.dim));
      result.entries = entries;
    }
  return result;
}

void add_diffusivity_factor(const Equation &equation, Form &form) {
  if (equation.problem.diffusivity_factor.is(1))
    return;
  const auto factor = std::make_shared<DiffusivityFactor>(equation, form.factor);
  form.factor.push_back(factor);
}

Form begin_diffusion(const Equation &equation) {
  const bool is_linear = equation.problem.diffusivity_factor.is(1);
  Form form{{diffusion_part,
             is_linear ? "Problem/Diffusivity or a boundary condition" : "Problem/Diffusivity"}};
  form.traits.is_diffusive = is_linear;
  form.traits.is_symmetric = is_linear && equation.scheme.symmetry() == 1;
  form.traits.has_known_rate = true;
  form.is_in_problem = true;
  form.stand_in = interior_penalty_form;
  form.transforms_u = !equation.problem.kirchhoff.is(0);
  form.is_compact = !form.transforms_u || equation.mesh.comm.size() == 1;
  if (form.transforms_u)
    form.integrands
        .emplace_back(std::make_shared<CellFormula>(equation, equation.problem.kirchhoff))
        ->target = Integrand::Target::derived;
  else
    add_diffusivity_factor(equation, form);
  return form;
}

} // namespace plume
