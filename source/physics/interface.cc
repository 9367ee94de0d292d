#include <plume/fem/contacts.h>
#include <plume/fem/problem/diffusive_flux.h>
#include <plume/fem/space/face_points.h>
#include <plume/fem/term.h>

#include <deque>

namespace plume {
namespace {

/// Those of the laws, and the factor on D.
Expressions formulas_of(const Problem &problem) {
  Expressions all{problem.diffusivity_factor};
  for (const Interface &law : problem.interfaces)
    all.insert(all.end(), {law.resistance, law.partition});
  return all;
}

/// The flux from side 1 to side 2 is (u1 - u2 / K) / R. With that jump j, and with the weighted
/// mean F of -D grad u . n, Nitsche's method in the form of Juntunen and Stenberg (2009) is
///   R(u) = -<(sigma j + F) / (1 + sigma R), [v]> - <(j - R F) / (1 + sigma R), F(v)>.
/// It is the interior penalty method at R = 0, and no resistance makes it ill-conditioned.
/// Side 2 counts as a material with u2 / K for its value and K D for its diffusivity.
class Interfaces : public Term<double> {
public:
  explicit Interfaces(const Discretization<double> &discretization)
      : Term(discretization, nullptr,
             {diffusion_part,
              fields_in(formulas_of(discretization.problem), discretization.field)}) {
    const Variables variables = variables_of(formulas_of(what.problem));
    traits.key = "a law of Interfaces";
    traits.is_linear = (variables & bit(Variable::u)) == 0;
    traits.freezes = (variables & bit(Variable::t)) != 0;
    traits.is_symmetric = traits.is_linear && !what.problem.has_partition();
    traits.is_diffusive = traits.is_symmetric && !traits.freezes;
    for (const Interface &law : what.problem.interfaces)
      patches.emplace_back(what, law);
    evaluator = evaluator_of<double>(space, [this](const Stage<double> &stage,
                                                   const Vector<double> &u, Vector<double> &sum) {
      for (Patch &patch : patches)
        for (int b = 0; b < patch.faces.n_batches(); ++b)
          with_dimension(space.mesh.dim,
                         [&](auto dim) { add<dim>(patch, b, stage, fields_of(stage, u), sum); });
    });
  }

  RateBound rate_bound(const Stage<double> &stage, const Vector<double> &u) override {
    if (!rate || !traits.is_linear || traits.freezes)
      rate = measure_rate(stage, u);
    return {1, *rate};
  }

private:
  /// The faces of one law, turned so that side 0 is its first.
  struct Patch {
    Patch(const Discretization<double> &what, const Interface &law)
        : faces(what.space, {[&](const Face &face) {
                               const auto contact = contact_at(what.space.mesh, what.problem, face);
                               return contact && contact->law == &law;
                             },
                             [&](const Face &face) {
                               return contact_at(what.space.mesh, what.problem, face)->is_reversed;
                             },
                             true}),
          on_sides{faces.field_on_side(outputs(what.problem, law), 0),
                   faces.field_on_side(outputs(what.problem, law), 1)},
          penalties(faces.n_batches()) {
      const Mesh &mesh = what.space.mesh;
      for (std::size_t k = 0; k < penalties.size() * lanes; ++k)
        penalties[k / lanes][k % lanes] =
            contact_penalty(mesh, mesh.faces[faces.batches[k / lanes].faces[k % lanes]],
                            what.space.element, what.problem, what.scheme);
    }

    /// D n, and then R and K.
    static Expressions outputs(const Problem &problem, const Interface &law) {
      Expressions all = problem.diffusivity.times({Variable::nx, Variable::ny, Variable::nz});
      all.resize(3);
      // A factor that uses gradients counts as 1 here, which is its typical value.
      const std::vector<int> used = species_in({problem.diffusivity_factor});
      for (Expression &component : all)
        if (used.empty() || used.back() < gradient_of(0, 0))
          component = component * call(Op::max, problem.diffusivity_factor, 0.);
      all.insert(all.end(), {law.resistance, law.partition});
      return all;
    }

    FacePoints<double> faces;
    std::array<Field<Simd>, 2> on_sides;
    std::vector<Simd> penalties;
  };

  template <int dim>
  void add(Patch &patch, int b, const Stage<double> &stage, const Fields &fields,
           Vector<double> &sum) {
    const FacePoints<double> &faces = patch.faces;
    const auto &batch = faces.batches[b];
    const int n = faces.size;
    // For each side: the values, then the reference derivatives.
    std::array<const Simd *const *, 2> at{};
    for (int side = 0; side < 2; ++side) {
      traces[side].resize(std::size_t(dim + 1) * n);
      const Simd *modes = faces.gather(batch, side, *fields[what.field]);
      faces.shapes(batch.sides[side]).values.apply(modes, traces[side].data());
      for (int d = 0; d < dim; ++d)
        faces.shapes(batch.sides[side]).derivatives[d].apply(modes, &traces[side][(d + 1) * n]);
      Field<Simd> &formulas = patch.on_sides[side];
      formulas.set_time(stage.time);
      at[side] =
          formulas.evaluate(b, traces[side].data(),
                            others[side].collect(formulas.species(), n, [&](int j, Simd *out) {
                              faces.values(batch, side, *fields[j], out);
                            }));
    }
    for (int q = 0; q < n; ++q) {
      const Simd *record = faces.metric(b).at(q);
      const Vec<Simd> normal = vector_at<dim>(record + 1, 1, 0);
      const Simd resistance = at[0][3][q];
      const Simd partition = at[0][4][q];
      std::array<Vec<Simd>, 2> conormals;
      for (int side = 0; side < 2; ++side)
        conormals[side] = {at[side][0][q], at[side][1][q], at[side][2][q]};
      const FaceAverage<Simd> average =
          weighted_average<Simd>(dot(conormals[0], normal), partition * dot(conormals[1], normal));
      Simd mean{};
      for (int side = 0; side < 2; ++side) {
        conormals[side] =
            InverseJacobian<dim, Simd>{record + faces.jacobian_offset(side)}.to_reference(
                (side == 0 ? average.inner : average.outer) * conormals[side]);
        mean -= dot(conormals[side], vector_at<dim>(&traces[side][n], n, q));
      }
      const Simd sigma = patch.penalties[b] * average.diffusivity;
      const Simd jump = traces[0][q] - traces[1][q] / partition;
      const Simd scale = record[0] / (1. + sigma * resistance);
      traces[1][q] = scale * (sigma * jump + mean);
      traces[0][q] = -traces[1][q];
      const Simd gap = scale * (jump - resistance * mean);
      set_vector_at<dim>(&traces[0][n], n, q, gap * conormals[0]);
      set_vector_at<dim>(&traces[1][n], n, q, partition * gap * conormals[1]);
    }
    for (int side = 0; side < 2; ++side)
      faces.add(batch, side, sum, [&](Simd *out) {
        faces.shapes(batch.sides[side]).test.add(traces[side].data(), out);
        for (int d = 0; d < dim; ++d)
          faces.shapes(batch.sides[side]).test_derivatives[d].add(&traces[side][(d + 1) * n], out);
      });
  }

  std::deque<Patch> patches;
  std::array<std::vector<Simd>, 2> traces;
  std::array<SpeciesValues<Simd>, 2> others;
  std::optional<double> rate;
};

} // namespace

TermPointer<double> terms::interfaces(const Discretization<double> &what) {
  return what.problem.interfaces.empty() || !what.problem.has_diffusion()
             ? nullptr
             : std::make_unique<Interfaces>(what);
}

} // namespace plume
