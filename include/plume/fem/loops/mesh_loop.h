#pragma once

#include <plume/fem/loops/assembler.h>

namespace plume::forms {

enum class Sites { all, interior, boundary };

/// Visits the cells and faces of a space, and hands a form their shape functions.
template <class Number>
class MeshLoop {
public:
  MeshLoop() = default;
  MeshLoop(const MeshLoop &) = delete;
  MeshLoop &operator=(const MeshLoop &) = delete;
  virtual ~MeshLoop() = default;

  virtual void run(Form<Number> &form, Assembler<Number> &assembler, Sites sites) = 0;

  /// What it runs on and, unless that is the first choice, why.
  std::string description;
};

/// The best loop that serves this space. It is made once, which is collective.
template <class Number>
MeshLoop<Number> &mesh_loop_of(const Space<Number> &space);

/// MeshWorker::mesh_loop, for hypercubes. Null if deal.II cannot hold the cells. Collective.
std::unique_ptr<MeshLoop<double>> make_dealii_loop(const Space<double> &space);

} // namespace plume::forms
