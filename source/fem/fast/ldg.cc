#include <plume/fem/contacts.h>
#include <plume/fem/fast/bulk.h>
#include <plume/fem/fast/diffusion_faces.h>
#include <plume/fem/fast/kernels.h>

#include <algorithm>

namespace plume::kernels {
namespace {

/// LDG on any mesh, around a Bulk if there is one. Faces are turned so that side 0 is downstream:
/// it alone receives the lifted jump and gives z. On affine cells, derivatives act on the
/// coefficients without quadrature.
template <class Number>
class Ldg : public Evaluator<Number> {
  using P = Pack<Number>;

public:
  explicit Ldg(const Discretization<Number> &discretization)
      : space(discretization.space), points(space.points),
        diffusivity(discretization.problem.diffusivity), dim(space.mesh.dim),
        sides(space.mesh, discretization.problem, discretization.scheme),
        bulk(bulk_for(discretization)),
        faces(discretization,
              {[&](const Face &face) {
                 return (!bulk || !bulk->has_face(face)) &&
                        !contact_at(discretization.space.mesh, discretization.problem, face);
               },
               [&](const Face &face) { return sides.inner_is_upstream(face); }, false}),
        others(batches_outside(bulk.get(), space.layout)),
        in_cells(points.field(others.empty() ? Expressions{} : diffusivity.entries)),
        on_boundary(diffusivity.entries, faces.n_boundary_batches, faces.size,
                    [&](int batch, Places<P> &places) {
                      faces.locate(batch, 0, diffusivity.may_jump(), places);
                    }),
        uniform_in_cells(
            (variables_of(diffusivity.entries) & ~(bit(Variable::t) | bit(Variable::region))) == 0),
        result(space, faces), z(dim, space.make_vector()),
        uses_z(space.layout.n_batches_with_ghosts), scratch(3 * std::max(points.size, space.n)),
        other(scratch.size()) {
    for (const int batch : others)
      uses_z[batch] = 1;
    for (int b = 0; b < faces.n_batches(); ++b)
      for (int lane = 0; lane < lanes && !faces.is_natural(b); ++lane)
        uses_z[faces.batches[b].sides[0].slots.of[lane] / lanes] = 1;
    for (int d = 0; d < dim; ++d) {
      derivatives[d] = modal_derivative(space.basis, d);
      test_derivatives[d] = derivatives[d].transposed();
    }
    for (int b = faces.n_boundary_batches; b < faces.n_batches(); ++b)
      for (int lane = 0; lane < lanes; ++lane)
        set_lane(faces.penalties[b], lane,
                 sides.penalty(space.mesh.faces[faces.batches[b].faces[lane]]));
  }

  void prepare(const Stage<Number> &stage, const Vector<Number> &u) override {
    find_z(stage, u, false);
    for (Vector<Number> &component : z)
      space.update_ghosts(component);
    run_faces(stage, u, faces.n_batches(), &result.sums);
  }

  bool measure(const Stage<Number> &stage, const Vector<Number> &u) override {
    find_z(stage, u, true);
    run_faces(stage, u, faces.n_boundary_batches, nullptr);
    return true;
  }

  void add(int first, int count, const Vector<Number> & /*u*/, P *chunk) override {
    result.collect(first, count, chunk);
    if constexpr (std::is_same_v<Number, double>)
      if (bulk)
        bulk->collect(first, count, chunk);
    with_dimension(dim, [&](auto fixed_dim) {
      for (int batch = first; batch < first + count && !others.empty(); ++batch, chunk += space.n)
        if (!bulk || !bulk->has_batch(batch))
          divergence<fixed_dim>(batch, chunk);
    });
  }

private:
  static std::unique_ptr<Bulk> bulk_for([[maybe_unused]] const Discretization<Number> &what) {
    if constexpr (std::is_same_v<Number, double>)
      return make_bulk(what);
    else
      return nullptr;
  }

  /// Unless z `is_all` that is wanted, the bulk does all its work here.
  void find_z(const Stage<Number> &stage, const Vector<Number> &u, [[maybe_unused]] bool is_all) {
    in_cells.set_time(stage.time);
    on_boundary.set_time(stage.time);
    weights = stage.weights;
    for (int batch = 0; batch < space.layout.n_batches; ++batch)
      for (int d = 0; uses_z[batch] != 0 && d < dim; ++d)
        std::fill_n(z_of(d, batch), space.n, P{});
    for (int b = 0; b < faces.n_batches(); ++b)
      if (!faces.is_natural(b))
        lift_jump(stage, b, u);
    if constexpr (std::is_same_v<Number, double>)
      if (const BulkEdge edge{uses_z, z, is_all}; bulk)
        bulk->run(stage, u, &edge);
    with_dimension(dim, [&](auto fixed_dim) {
      for (const int batch : others) {
        solve_for_gradient<fixed_dim>(batch, &u[space.offset(batch)]);
        apply_diffusivity<fixed_dim>(batch);
      }
    });
  }

  void run_faces(const Stage<Number> &stage, const Vector<Number> &u, int n_batches,
                 Vector<Number> *sums) {
    for (int b = 0; b < n_batches; ++b) {
      if (faces.is_natural(b))
        faces.natural_flux(stage, b, u, other.data());
      else
        normal_flux(stage, b, u, other.data());
      faces.add_flux(stage, b, other.data(), sums);
    }
  }

  P *z_of(int d, int batch) { return &z[d][space.offset(batch)]; }
  template <int fixed_dim>
  Vec<P *> z_of(int batch) {
    return {z_of(0, batch), z_of(fixed_dim > 1 ? 1 : 0, batch), z_of(fixed_dim - 1, batch)};
  }

  /// U - u on side 0.
  void gap(const Stage<Number> &stage, int b, const Vector<Number> &u, P *values) {
    const auto &batch = faces.batches[b];
    faces.values(batch, 0, u, values + faces.size);
    if (batch.patch >= 0)
      faces.pick(batch, stage.data(), faces.size, values);
    else
      faces.values(batch, 1, u, values);
    for (int q = 0; q < faces.size; ++q)
      values[q] -= values[faces.size + q];
  }

  void lift_jump(const Stage<Number> &stage, int b, const Vector<Number> &u) {
    const auto metric = faces.metric(b);
    gap(stage, b, u, scratch.data());
    for (int d = 0; d < dim; ++d) {
      for (int q = 0; q < faces.size; ++q)
        other[q] = metric.at(q)[0] * metric.at(q)[1 + d] * scratch[q];
      faces.test(faces.batches[b], 0, other.data(), z[d]);
    }
  }

  /// Turns the lifted jumps in z into q.
  template <int fixed_dim>
  void solve_for_gradient(int batch, const P *u) {
    const auto metric = points.metric(batch);
    if (!metric.is_affine()) {
      points.gradient(batch, u, scratch.data());
      for (int d = 0; d < fixed_dim; ++d) {
        points.test(batch, &scratch[d * points.size], z_of(d, batch));
        space.plain_mass.solve(batch, 1, z_of(d, batch));
      }
      return;
    }
    const int n = space.n;
    for (int d = 0; d < fixed_dim; ++d)
      derivatives[d].apply(u, &scratch[d * n]);
    const P inverse_volume = 1. / *metric.first;
    const Vec<P *> q = z_of<fixed_dim>(batch);
    for (int i = 0; i < n; ++i) {
      const Vec<P> gradient = InverseJacobian<fixed_dim, P>{metric.first + 1}.to_physical(
          vector_at<fixed_dim>(scratch.data(), n, i));
#pragma GCC unroll 3
      for (int d = 0; d < fixed_dim; ++d)
        q[d][i] = gradient[d] + inverse_volume * q[d][i];
    }
  }

  /// Turns q into z.
  template <int fixed_dim>
  void apply_diffusivity(int batch) {
    const P *const *entries = in_cells.evaluate(batch);
    const Vec<P *> q = z_of<fixed_dim>(batch);
    if (uniform_in_cells && !weights && points.metric(batch).is_affine()) {
      for (int i = 0; i < space.n; ++i) {
        const Vec<P> product = diffusivity.times<P>(entries, 0, {q[0][i], q[1][i], q[2][i]});
#pragma GCC unroll 3
        for (int d = 0; d < fixed_dim; ++d)
          q[d][i] = product[d];
      }
      return;
    }
    const int n = points.size;
    for (int d = 0; d < fixed_dim; ++d)
      points.shapes.values.apply(q[d], &scratch[d * n]);
    for (int i = 0; i < n; ++i)
      set_vector_at<fixed_dim>(
          scratch.data(), n, i,
          diffusivity.times(entries, i, vector_at<fixed_dim>(scratch.data(), n, i)));
    for (int i = 0; i < n && weights; ++i) {
      P weight{};
      for (int lane = 0; lane < lanes; ++lane)
        set_lane(weight, lane, weights->cells[std::size_t(space.layout.cell(batch, lane)) * n + i]);
      for (int d = 0; d < fixed_dim; ++d)
        scratch[d * n + i] *= weight;
    }
    for (int d = 0; d < fixed_dim; ++d) {
      std::fill_n(q[d], space.n, P{});
      points.test(batch, &scratch[d * n], q[d]);
      space.plain_mass.solve(batch, 1, q[d]);
    }
  }

  /// Z.n times the area.
  void normal_flux(const Stage<Number> &stage, int b, const Vector<Number> &u, P *flux) {
    const auto metric = faces.metric(b);
    std::fill_n(flux, faces.size, P{});
    if (faces.batches[b].patch >= 0) {
      gap(stage, b, u, scratch.data());
      const P *const *entries = on_boundary.evaluate(b);
      for (int q = 0; q < faces.size; ++q) {
        Vec<P> normal{};
        std::copy_n(metric.at(q) + 1, dim, normal.begin());
        flux[q] = metric.at(q)[0] * faces.penalties[b] *
                  dot(normal, diffusivity.times(entries, q, normal)) * scratch[q];
      }
    } else if (any_lane(faces.penalties[b] > P{})) {
      gap(stage, b, u, scratch.data());
      for (int q = 0; q < faces.size; ++q)
        flux[q] = metric.at(q)[0] * faces.penalties[b] * scratch[q];
    }
    if (weights) {
      faces.pick(faces.batches[b], &weights->faces, faces.size, scratch.data());
      for (int q = 0; q < faces.size; ++q)
        flux[q] *= scratch[q];
    }
    for (int d = 0; d < dim; ++d) {
      faces.values(faces.batches[b], 0, z[d], scratch.data());
      for (int q = 0; q < faces.size; ++q)
        flux[q] += metric.at(q)[0] * metric.at(q)[1 + d] * scratch[q];
    }
  }

  /// -(z, grad v)
  template <int fixed_dim>
  void divergence(int batch, P *out) {
    const auto metric = points.metric(batch);
    const Vec<P *> flux = z_of<fixed_dim>(batch);
    if (!metric.is_affine()) {
      for (int d = 0; d < fixed_dim; ++d)
        points.shapes.values.apply(flux[d], &scratch[d * points.size]);
      for (int i = 0; i < fixed_dim * points.size; ++i)
        scratch[i] = -scratch[i];
      return points.test_gradient(batch, scratch.data(), out);
    }
    const int n = space.n;
    const P factor = -*metric.first;
    for (int i = 0; i < n; ++i)
      set_vector_at<fixed_dim>(scratch.data(), n, i,
                               factor *
                                   InverseJacobian<fixed_dim, P>{metric.first + 1}.to_reference(
                                       {flux[0][i], flux[1][i], flux[2][i]}));
    for (int d = 0; d < fixed_dim; ++d)
      test_derivatives[d].add(&scratch[d * n], out);
  }

  const Space<Number> &space;
  const CellPoints<Number> &points;
  const Diffusivity &diffusivity;
  int dim;
  LdgSides sides;
  std::unique_ptr<Bulk> bulk;
  /// Between cells, their penalties are those of `sides`.
  DiffusionFaces<Number> faces;
  std::vector<int> others;
  Field<P> in_cells;
  Field<P> on_boundary;
  bool uniform_in_cells;
  const DiffusionWeights<Number> *weights = nullptr;
  FaceSums<Number> result;
  std::vector<Vector<Number>> z;
  std::vector<char> uses_z;
  std::array<Table<Number>, 3> derivatives;
  std::array<Table<Number>, 3> test_derivatives;
  std::vector<P> scratch;
  std::vector<P> other;
};

} // namespace

template <class Number>
EvaluatorPointer<Number> ldg(const Discretization<Number> &discretization) {
  return std::make_unique<Ldg<Number>>(discretization);
}

template EvaluatorPointer<double> ldg(const Discretization<double> &);
template EvaluatorPointer<Quad> ldg(const Discretization<Quad> &);

} // namespace plume::kernels
