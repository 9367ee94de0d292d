#pragma once

#include <plume/fem/loops/mesh_loop.h>

namespace plume::forms {

template <class Number>
using Inputs = std::vector<const Vector<Number> *>;

/// A linear form's matrix on this rank's cells, with the ghosts among its columns.
class FormMatrix {
public:
  /// The form's first inputs are the unknowns, and `fixed` are its last.
  FormMatrix(const Space<double> &space, Form<double> &form, Sites sites,
             const Inputs<double> &fixed = {});

  void add_product(const Inputs<double> &in, Components<double> &out) const;

private:
  /// Of one row in each cell of a batch. Columns count the doubles of a Vector.
  struct Entry {
    std::array<double, lanes> values;
    std::array<int, lanes> columns;
  };
  /// Between two components. Each row is a pack of a Vector.
  struct Block {
    std::vector<int> rows;
    std::vector<std::size_t> ends;
    std::vector<Entry> entries;
  };
  /// By the output, and then by the input.
  std::vector<Block> blocks;
};

/// Runs a form on the mesh loop. One with a fixed matrix is assembled once that is cheaper.
template <class Number>
class FormOnMesh {
public:
  FormOnMesh(const Space<Number> &functions, std::unique_ptr<Form<Number>> weak_form)
      : space(functions), loop(mesh_loop_of(space)), form(std::move(weak_form)) {}

  /// Adds the residual. The inputs must have their ghosts.
  void apply(const Stage<Number> &stage, const Inputs<Number> &in, Components<Number> &out);
  /// Adds `factor` times the matrix of a linear form. Collective.
  void assemble(const Stage<Number> &stage, double factor, SparseRows &rows);

  const Space<Number> &space;
  MeshLoop<Number> &loop;
  const std::unique_ptr<Form<Number>> form;

private:
  bool has_matrices(const Stage<Number> &stage);

  std::optional<FormMatrix> interior;
  /// For zero data.
  std::optional<FormMatrix> boundary;
  /// What the matrices hold for.
  Point speeds{};
  DiffusionWeights<double> weights;
  int n_runs = 0;
};

/// R(u) of a form with one output, whose inputs are u and then its other species.
template <class Number>
EvaluatorPointer<Number> on_mesh_loop(const Space<Number> &space,
                                      std::unique_ptr<Form<Number>> form);

/// The four forms of ldg.h, with q and z eliminated.
template <class Number>
EvaluatorPointer<Number> ldg_on_mesh_loop(const Discretization<Number> &discretization);

} // namespace plume::forms
