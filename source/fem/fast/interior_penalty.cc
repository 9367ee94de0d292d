#include <plume/fem/contacts.h>
#include <plume/fem/fast/bulk.h>
#include <plume/fem/fast/diffusion_faces.h>
#include <plume/fem/fast/kernels.h>
#include <plume/fem/problem/diffusive_flux.h>

#include <algorithm>

namespace plume::kernels {
namespace {

/// The interior penalty methods on any mesh, around a Bulk if there is one: a pass over the faces,
/// then the cells.
class InteriorPenalty : public Evaluator<double> {
public:
  explicit InteriorPenalty(const Discretization<double> &discretization)
      : space(discretization.space), points(space.points),
        diffusivity(discretization.problem.diffusivity), symmetry(discretization.scheme.symmetry()),
        bulk(make_bulk(discretization)),
        faces(discretization, {[&](const Face &face) {
                                 return (!bulk || !bulk->has_face(face)) &&
                                        !contact_at(discretization.space.mesh,
                                                    discretization.problem, face);
                               },
                               {},
                               true}),
        has_other_batches(!batches_outside(bulk.get(), space.layout).empty()),
        in_cells(points.field(has_other_batches ? diffusivity.entries : Expressions{})),
        on_sides{faces.field_on_side(diffusivity.entries, 0),
                 faces.field_on_side(diffusivity.entries, 1)},
        uniform_on_faces(
            (variables_of(diffusivity.entries) & ~(bit(Variable::t) | bit(Variable::region))) == 0),
        result(space, faces), flux(faces.size), face_weights(faces.size),
        gradient(3 * points.size) {
    traces.fill(std::vector<Simd>(4 * faces.size));
  }

  void prepare(const Stage<double> &stage, const Vector<double> &u) override {
    in_cells.set_time(stage.time);
    weights = stage.weights;
    run_faces(stage, u, faces.n_batches(), &result.sums);
    if (bulk)
      bulk->run(stage, u, nullptr);
  }

  bool measure(const Stage<double> &stage, const Vector<double> &u) override {
    run_faces(stage, u, faces.n_boundary_batches, nullptr);
    return true;
  }

  void add(int first, int count, const Vector<double> &u, Simd *chunk) override {
    result.collect(first, count, chunk);
    if (bulk)
      bulk->collect(first, count, chunk);
    with_dimension(space.mesh.dim, [&](auto dim) {
      for (int batch = first; batch < first + count && has_other_batches; ++batch, chunk += space.n)
        if (!bulk || !bulk->has_batch(batch))
          cell<dim>(batch, &u[space.offset(batch)], chunk);
    });
  }

private:
  template <int dim>
  void cell(int batch, const Simd *u, Simd *out) {
    const int n = points.size;
    for (int d = 0; d < dim; ++d)
      points.shapes.derivatives[d].apply(u, &gradient[d * n]);
    const Simd *const *entries = in_cells.evaluate(batch);
    const auto metric = points.metric(batch);
    Simd *values = gradient.data();
    for (int q = 0; q < n; ++q) {
      const InverseJacobian<dim, Simd> jacobian{metric.at(q) + 1};
      Simd factor = -*metric.at(q);
      for (int lane = 0; lane < lanes && weights; ++lane)
        factor[lane] *= weights->cells[std::size_t(space.layout.cell(batch, lane)) * n + q];
      const Vec<Simd> physical =
          diffusivity.times(entries, q, jacobian.to_physical(vector_at<dim>(values, n, q)));
      set_vector_at<dim>(values, n, q, factor * jacobian.to_reference(physical));
    }
    for (int d = 0; d < dim; ++d)
      points.shapes.test_derivatives[d].add(&gradient[d * n], out);
  }

  void run_faces(const Stage<double> &stage, const Vector<double> &u, int n_batches,
                 Vector<double> *sums) {
    for (Field<Simd> &side : on_sides)
      side.set_time(stage.time);
    with_dimension(space.mesh.dim, [&](auto dim) {
      for (int b = 0; b < n_batches; ++b)
        if (faces.is_natural(b)) {
          faces.natural_flux(stage, b, u, flux.data());
          faces.add_flux(stage, b, flux.data(), sums);
        } else {
          face<dim>(stage, b, u, sums);
        }
    });
  }

  /// Each side's weighted D n in its reference coordinates, and the penalty, all times the area.
  struct Coefficients {
    std::array<Vec<Simd>, 2> conormals;
    Simd penalty;
  };

  template <int dim>
  Coefficients coefficients(int b, int q, const std::array<const Simd *const *, 2> &entries,
                            const Simd &scale) const {
    const Simd *record = faces.metric(b).at(q);
    const Vec<Simd> normal = vector_at<dim>(record + 1, 1, 0);
    const Vec<Simd> inner = diffusivity.times(entries[0], q, normal);
    const Vec<Simd> outer = diffusivity.times(entries[1], q, normal);
    const auto average = faces.batches[b].patch < 0
                             ? weighted_average(dot(inner, normal), dot(outer, normal))
                             : FaceAverage<Simd>{splat<Simd>(1), Simd{}, dot(inner, normal)};
    const Simd area = scale * record[0];
    return {{area * average.inner *
                 InverseJacobian<dim, Simd>{record + faces.jacobian_offset(0)}.to_reference(inner),
             area * average.outer *
                 InverseJacobian<dim, Simd>{record + faces.jacobian_offset(1)}.to_reference(outer)},
            area * faces.penalties[b] * average.diffusivity};
  }

  template <int dim>
  void face(const Stage<double> &stage, int b, const Vector<double> &u, Vector<double> *sums) {
    const auto &batch = faces.batches[b];
    const int n = faces.size;
    // For each side: the values, then the reference derivatives.
    const std::array<Simd *, 2> trace{traces[0].data(), traces[1].data()};
    for (int side = 0; side < batch.n_sides(); ++side) {
      const Shapes<double> &shapes = faces.shapes(batch.sides[side]);
      const Simd *modes = faces.gather(batch, side, u);
      shapes.values.apply(modes, trace[side]);
      for (int d = 0; d < dim; ++d)
        shapes.derivatives[d].apply(modes, trace[side] + (d + 1) * n);
    }
    if (batch.patch >= 0) {
      faces.pick(batch, stage.data(), n, trace[1]);
      std::fill_n(trace[1] + n, dim * n, Simd{});
    }
    if (stage.weights)
      faces.pick(batch, &stage.weights->faces, n, face_weights.data());

    const std::array<const Simd *const *, 2> entries{on_sides[0].evaluate(b),
                                                     on_sides[1].evaluate(b)};
    const bool varies = !uniform_on_faces || stage.weights || !faces.metric(b).is_affine();
    Coefficients c{};
    for (int q = 0; q < n; ++q) {
      if (q == 0 || varies)
        c = coefficients<dim>(b, q, entries, stage.weights ? face_weights[q] : splat<Simd>(1));
      const Simd jump = trace[0][q] - trace[1][q];
      Simd sum = -c.penalty * jump;
#pragma GCC unroll 6
      for (int i = 0; i < 2 * dim; ++i) {
        Simd &derivative = trace[i / dim][(i % dim + 1) * n + q];
        sum += c.conormals[i / dim][i % dim] * derivative;
        derivative = symmetry * jump * c.conormals[i / dim][i % dim];
      }
      trace[0][q] = sum;
      trace[1][q] = -sum;
    }
    faces.add_flux(stage, b, trace[0], nullptr);
    for (int side = 0; side < batch.n_sides() && sums; ++side)
      faces.add(batch, side, *sums, [&](Simd *sum) {
        const Shapes<double> &shapes = faces.shapes(batch.sides[side]);
        shapes.test.add(trace[side], sum);
        for (int d = 0; d < dim && symmetry != 0; ++d)
          shapes.test_derivatives[d].add(trace[side] + (d + 1) * n, sum);
      });
  }

  const Space<double> &space;
  const CellPoints<double> &points;
  const Diffusivity &diffusivity;
  double symmetry;
  std::unique_ptr<Bulk> bulk;
  DiffusionFaces<double> faces;
  bool has_other_batches;
  Field<Simd> in_cells;
  std::array<Field<Simd>, 2> on_sides;
  bool uniform_on_faces;
  const DiffusionWeights<double> *weights = nullptr;
  FaceSums<double> result;
  std::array<std::vector<Simd>, 2> traces;
  std::vector<Simd> flux;
  std::vector<Simd> face_weights;
  std::vector<Simd> gradient;
};

} // namespace

EvaluatorPointer<double> interior_penalty(const Discretization<double> &discretization) {
  return std::make_unique<InteriorPenalty>(discretization);
}

} // namespace plume::kernels
