#pragma once

#include <plume/fem/fast/fast_kernel.h>

namespace plume {

/// An integrand, with what it needs on each group of sites.
struct Pass {
  explicit Pass(std::shared_ptr<const Integrand> given);

  bool reads(Port::Kind kind) const {
    return ranges::any_of(plans, [&](const SitePlan &plan) {
      return ranges::any_of(plan.inputs, [&](const Port &port) { return port.kind == kind; });
    });
  }
  /// Whether its integral is the same at all times and for all fields, under the same weights.
  bool is_given() const {
    return blocks.empty() && !uses_time && !reads(Port::data) && !reads(Port::share) &&
           integrand->target == Integrand::Target::residual;
  }

  std::shared_ptr<const Integrand> integrand;
  std::vector<SitePlan> plans;
  /// Those of its points, one after the other.
  Expressions coordinates;
  /// The blocks that it reads anywhere, and those that it reads on inner faces.
  std::set<int> blocks;
  std::set<int> blocks_on_faces;
  bool has_inner_faces = false;
  bool uses_time = false;
};

/// Ties a port's arrays to a finite element function, or to a table over all quadrature points.
/// The arrays of a vector's components follow each other.
template <class Number>
struct Channel {
  Port port;
  Pack<Number> *values;
  Vector<Number> *function = nullptr;
  std::vector<Number> *table = nullptr;
};

/// One pass of a loop. At each site it fills the arrays of the channels `in`, calls `work`, and
/// tests the arrays of the channels `out`.
template <class Number>
struct Sweep {
  /// There is one for each SitePlan.
  struct Group {
    bool is_active = false;
    std::vector<Channel<Number>> in;
    std::vector<Channel<Number>> out;
  };

  /// Adds to the budget what a site has added to the residual.
  void book(int patch, Number amount) const {
    const int entry = patch >= 0 ? patch : outflow;
    budget[entry >= 0 ? entry : source_entry] += entry >= 0 ? -amount : amount;
  }

  std::vector<Group> groups;
  std::function<void(int group, int site)> work;
  /// Whether the outputs are integrated, or count point by point.
  bool integrates = true;
  Number scale = 1.;
  Number *budget = nullptr;
  int source_entry = 0;
  int outflow = -1;
};

/// A matrix entry's row or column.
struct Unknown {
  int block;
  int cell;
  int mode;
};
using MatrixSink = std::function<void(const Unknown &row, const Unknown &column, double value)>;

/// Visits the sites of an integrand. It knows the basis and the geometry, and nothing of physics.
/// An output channel without a function or a table only counts in the budget.
template <class Number>
class Loop : boost::noncopyable {
public:
  Loop(const Space<Number> &functions, const Pass &pass)
      : space(functions), mesh(space.mesh), integrand(*pass.integrand), plans(pass.plans) {}
  virtual ~Loop() = default;

  virtual int n_sites(int group) const = 0;
  /// The length of a site's arrays.
  virtual int n_packs(int group) const = 0;
  virtual void locate(int group, int site, int side, Places<Pack<Number>> &places) const = 0;
  virtual Location location(int group, int site, int side, int lane) const = 0;

  /// Visits all sites, except the cells of a loop that has run_cells().
  virtual void run(const Sweep<Number> &sweep, Number time) = 0;
  /// Visits `count` batches of cells. Unless `chunk` is null, it takes their one output.
  virtual void run_cells(const Sweep<Number> & /*sweep*/, int /*first*/, int /*count*/,
                         Pack<Number> * /*chunk*/) {}
  /// Hands over the matrix of a linear sweep. Only the mesh loop can.
  virtual void assemble(const Sweep<Number> & /*sweep*/, const MatrixSink & /*sink*/) {
    throw std::logic_error("this loop assembles no matrix");
  }
  /// Calls `mark` with the slot of each cell that run() reads or writes through this port.
  virtual void reach(int /*group*/, const Port & /*port*/,
                     const std::function<void(int)> &mark) const {
    for (int cell = 0; cell < mesh.n_cells(); ++cell)
      mark(space.layout.slot(cell));
  }

  /// The place of a point that had something to add, but lay outside the mesh.
  std::optional<Point> lost_point;

protected:
  const Space<Number> &space;
  const Mesh &mesh;
  const Integrand &integrand;
  const std::vector<SitePlan> &plans;
};

/// A pack holds one point of several cells or faces. It leaves out what the kernel takes, if there
/// is one.
template <class Number>
std::unique_ptr<Loop<Number>> make_simd_loop(const Space<Number> &space, const Pass &pass,
                                             const FastKernel<Number> *kernel);

/// A pack holds several points of one cell or face, which MeshWorker::mesh_loop visits.
template <class Number>
std::unique_ptr<Loop<Number>> make_mesh_loop(const Space<Number> &space, const Pass &pass);

/// For an integrand with a FineRule.
std::unique_ptr<Loop<double>> make_fine_loop(const Space<double> &space, const Pass &pass);

/// For an integrand at points. The cells that meet at a point share it equally.
std::unique_ptr<Loop<double>> make_point_loop(const Space<double> &space, const Pass &pass);

} // namespace plume
