#include <plume/fem/loops/form_on_mesh.h>
#include <plume/fem/loops/side_flux.h>
#include <plume/fem/space/face_points.h>
#include <plume/solve/dependence.h>

namespace plume {
namespace {

/// The kernel of forms::SideFlux, with the derivatives of its formulas.
class SideFlux : public Term<double> {
public:
  explicit SideFlux(const Discretization<double> &discretization)
      : Term(discretization, nullptr,
             {other_part, species_in(discretization.problem.side_inflows())}),
        faces(space, {[inflows = what.problem.side_inflows()](const Face &face) {
                        return face.at_boundary() && !inflows[face.patch].is(0);
                      },
                      {},
                      false}),
        values(faces.size) {
    traits.is_local = true;
    traits.key = "a boundary condition";
    for (int first = 0, end = 0; first < faces.n_batches(); first = end) {
      while (end < faces.n_batches() && faces.batches[end].patch == faces.batches[first].patch)
        ++end;
      const Dependence dependence(what.problem.side_inflows()[faces.batches[first].patch],
                                  what.field);
      Expressions outputs = dependence.outputs;
      outputs.push_back(what.problem.capacity);
      const auto locate = [&](int block, Places<Simd> &places) {
        faces.locate(first + block, 0, false, places);
      };
      patches.push_back({first, end, dependence, {outputs, end - first, faces.size, locate}});
    }
    evaluator =
        what.scheme.engine == Engine::mesh_loop
            ? forms::on_mesh_loop<double>(space, std::make_unique<forms::SideFlux>(what))
            : evaluator_of<double>(space, [this](const Stage<double> &stage,
                                                 const Vector<double> &u, Vector<double> &sum) {
                visit(stage, u, [&](const Patch &, int b, const Simd *const *found) {
                  std::copy_n(found[0], faces.size, values.data());
                  add_inflow(b, stage.budget, sum);
                });
              });
    for (const int j : all_inputs())
      derivatives[j] =
          evaluator_of<double>(space, [this, j](const Stage<double> &stage, const Vector<double> &v,
                                                Vector<double> &sum) {
            for (int b = 0; b < faces.n_batches(); ++b) {
              faces.values(faces.batches[b], 0, v, values.data());
              for (int q = 0; q < faces.size; ++q)
                values[q] *= slopes.at(j)[std::size_t(b) * faces.size + q];
              add_inflow(b, stage.budget, sum);
            }
          });
  }

  void linearize(const Stage<double> &stage, const Vector<double> &u) override {
    for (const int j : all_inputs())
      slopes[j].assign(std::size_t(faces.n_batches()) * faces.size, Simd{});
    visit(stage, u, [&](const Patch &patch, int b, const Simd *const *found) {
      for (const int j : patch.dependence.species)
        std::copy_n(*++found, faces.size, &slopes[j][std::size_t(b) * faces.size]);
    });
  }

  RateBound rate_bound(const Stage<double> &stage, const Vector<double> &u) override {
    const Mesh &mesh = space.mesh;
    double largest = 0;
    visit(stage, u, [&](const Patch &patch, int b, const Simd *const *found) {
      found += patch.dependence.species.size();
      for (int k = 0; k < faces.size * faces.batches[b].n_filled; ++k) {
        const FaceSide &side = mesh.faces[faces.batches[b].faces[k / faces.size]].inner;
        largest = std::max(
            largest,
            norm(mesh.area_vector(side.cell, side.face)) / mesh.volumes[side.cell] *
                std::abs((found[0][k % faces.size] / found[1][k % faces.size])[k / faces.size]));
      }
    });
    // Above the trace inequality's constant, on a cell with such a face in each direction.
    return {1, mesh.dim * power(space.element.degree + 1, 2) * largest};
  }

private:
  struct Patch {
    int first_batch;
    int end_batch;
    Dependence dependence;
    /// With the capacity as the last output.
    Field<Simd> formulas;
  };

  /// Calls `work(patch, batch, outputs)` with the formulas' values at the points.
  template <class Work>
  void visit(const Stage<double> &stage, const Vector<double> &u, const Work &work) {
    const Fields fields = fields_of(stage, u);
    for (Patch &patch : patches) {
      patch.formulas.set_time(stage.time);
      for (int b = patch.first_batch; b < patch.end_batch; ++b) {
        const Simd *const *at =
            traces.collect(patch.dependence.inputs, faces.size, [&](int j, Simd *out) {
              faces.values(faces.batches[b], 0, *fields[j], out);
            });
        work(patch, b, patch.formulas.evaluate(b - patch.first_batch, at[what.field], at));
      }
    }
  }

  /// Of `values`.
  void add_inflow(int b, double *budget, Vector<double> &sum) {
    const auto &batch = faces.batches[b];
    for (int q = 0; q < faces.size; ++q) {
      values[q] *= *faces.metric(b).at(q);
      for (int lane = 0; lane < batch.n_filled && budget != nullptr; ++lane)
        budget[batch.patch] -= space.face_rule.weights[q] * values[q][lane];
    }
    faces.test(batch, 0, values.data(), sum);
  }

  FacePoints<double> faces;
  std::vector<Patch> patches;
  /// By the field, the batch and the point.
  std::map<int, std::vector<Simd>> slopes;
  SpeciesValues<Simd> traces;
  std::vector<Simd> values;
};

} // namespace

TermPointer<double> terms::side_flux(const Discretization<double> &what) {
  return variables_of(what.problem.side_inflows()) != 0 ? std::make_unique<SideFlux>(what)
                                                        : nullptr;
}

} // namespace plume
