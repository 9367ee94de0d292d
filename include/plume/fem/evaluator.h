#pragma once

#include <plume/fem/form.h>
#include <plume/fem/space/sparse_rows.h>

namespace plume {

/// Values at the boundary's quadrature points, face by face.
template <class Number>
struct BoundaryValues {
  std::vector<Number> data;
  /// Where the total flux is given: the part D grad u . n that the diffusion term carries.
  std::vector<Number> share;
};

/// A number at the quadrature points of each owned cell and of each face, such as a weight.
template <class Number>
struct PointValues {
  std::vector<Number> cells;
  std::vector<Number> faces;
};

/// Where a tangent is taken, and by which constant. See variation().
template <class Number>
struct Variation {
  int direction;
  /// Of the solution. The fields have their ghosts.
  const std::vector<const Vector<Number> *> *fields;
  const std::vector<const BoundaryValues<Number> *> *sides;
};

/// What a term is evaluated with, besides u.
template <class Number>
struct Stage {
  const std::vector<Number> *data() const { return boundary ? &boundary->data : nullptr; }
  const std::vector<Number> *share() const { return boundary ? &boundary->share : nullptr; }
  std::optional<int> direction() const {
    return variation != nullptr ? std::optional(variation->direction) : std::nullopt;
  }

  Number time = 0.;
  /// Null stands for zero data, under which diffusion is linear.
  const BoundaryValues<Number> *boundary = nullptr;
  /// Unless null, terms add this rank's outflows, and after those its source.
  Number *budget = nullptr;
  /// The largest |dF/du| in each direction, for the global Lax-Friedrichs flux.
  Point speeds{};
  /// A factor on D and on the source.
  const PointValues<Number> *weights = nullptr;
  /// Of all species, for a source that uses them.
  const std::vector<const Vector<Number> *> *species = nullptr;
  /// Their boundary data, for the terms that read them on faces.
  const std::vector<const BoundaryValues<Number> *> *sides = nullptr;
  /// The length of a step whose boundary loads act all at once.
  double step = 0;
  /// The factor on a term of the storage, and that on the term at hand.
  double storage_scale = 1;
  double scale = 1;
  /// Unless null, u, the species and all boundary data are changes, and a term gives its own.
  const Variation<Number> *variation = nullptr;
  /// Unless null, a transpose is only that of the residual's integrals over these patches.
  const std::vector<int> *patches = nullptr;
};

/// A term, or its derivative, as a map from u to the integrals against the test functions.
template <class Number>
class Evaluator : boost::noncopyable {
public:
  virtual ~Evaluator() = default;

  /// Does the work that crosses batches. Unless it fills only the budget, add() must then be called
  /// once for every batch.
  virtual void prepare(const Stage<Number> &stage, const Vector<Number> &u,
                       bool fills_only_budget) = 0;
  /// Whether prepare() reads ghosts. add() reads only those next to its batches.
  virtual bool prepares_with_ghosts() const = 0;
  /// Adds R(u) on `count` batches to `chunk`.
  virtual void add(int first, int count, Pack<Number> *chunk) = 0;
};

/// What terms are built from. It must outlive them.
template <class Number>
struct Discretization {
  const Space<Number> &space;
  const Problem &problem;
  const Scheme &scheme;
  /// Its number among the fields of the system.
  int field = 0;

  Equation equation() const {
    return {space.mesh, space.element, space.points_a_direction, problem, scheme, field};
  }
};

} // namespace plume
