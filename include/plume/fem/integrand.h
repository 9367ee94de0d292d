#pragma once

#include <plume/base/dual_simd.h>
#include <plume/fem/problem/problem.h>
#include <plume/fem/problem/scheme.h>
#include <plume/fem/space/basis.h>
#include <plume/mesh/mesh.h>

namespace plume {

/// One field's equation on one mesh, which is all that a term is made from.
struct Equation {
  const Mesh &mesh;
  Element element;
  /// The number of quadrature points in each direction.
  int points_a_direction;
  const Problem &problem;
  const Scheme &scheme;
  int field;
};

/// A block is a field of the system, or a component of a function that a term derives from those.
constexpr int derived_block(int function, int component = 0) {
  return most_species + 3 * function + component;
}

/// A block's change is a block too, whose number is higher by this.
inline constexpr int change_offset = 600;

/// A side has the values of three components, and then the gradient of the first.
inline constexpr int outputs_a_side = 6;

/// A quantity that a loop provides at each quadrature point, or takes from there.
struct Port {
  /// The first three are those of a block. The outward normal, the data of a boundary condition
  /// and its share (see BoundaryValues) exist on faces only.
  enum Kind { value, gradient, mean, weight, normal, data, share, geometry };

  bool is_of_block() const { return kind <= mean; }

  /// As an output, its first array.
  int first_output() const { return side * outputs_a_side + (kind == gradient ? 3 : block); }

  /// Stands for one component in a formula.
  Expression symbol(int component = 0) const;
  /// The port and the component that a quantity in a formula stands for.
  static std::pair<Port, int> of(int quantity);

  bool operator==(const Port &b) const {
    return kind == b.kind && block == b.block && side == b.side;
  }

  Kind kind;
  int block = 0;
  /// In a formula, 1 is the cell across the face.
  int side = 0;
};

/// A cell, or a face as that cell sees it.
struct Location {
  int cell;
  const Face *face;
};

/// The handles through which an integrand reads its formulas. The default one reads zero.
struct Input {
  int slot = 0;
};
using VectorInput = std::array<Input, 3>;
struct TensorInput {
  std::array<VectorInput, 3> rows;
  bool is_scalar;
};

enum class Site { cell, face, boundary, point };

/// The arrays that a loop hands to an integrand, each with `n` packs.
template <class P>
struct PointArrays {
  Site site;
  int patch;
  int n;
  int n_slots;
  /// These are indexed by the side and then by the slot. Only dual numbers use the last two.
  std::vector<const P *> inputs;
  std::vector<const P *> slopes{};
  mutable std::vector<char> is_read{};
  P *outputs = nullptr;
  mutable std::array<bool, 2 * outputs_a_side> is_written{};
  /// Returns f and df/du of Integrand::function, and then their slopes at a fixed u and d2f/du2.
  std::function<std::array<P, 5>(int side, int q, const P &u)> function{};
  /// These are the Stage's.
  Point speeds{};
  double step = 0;
  /// Whether the inputs are made up, and the outputs unused.
  bool is_trial = false;
};

/// A quadrature point as one cell sees it. T is a pack of doubles, of quads or of dual numbers.
/// As with deal.II's FEEvaluation, an integrand submits what the test functions are multiplied by.
template <class T>
class At {
  static constexpr bool is_dual = std::is_same_v<T, DualSimd>;
  using P = std::conditional_t<is_dual, Simd, T>;

public:
  At(const PointArrays<P> &all, int own_side, int point) : arrays(all), side(own_side), q(point) {}

  T operator()(Input input) const {
    const int i = side * arrays.n_slots + input.slot;
    if constexpr (is_dual) {
      arrays.is_read[i] = 1;
      return {arrays.inputs[i][q], arrays.slopes[i][q]};
    } else {
      return arrays.inputs[i][q];
    }
  }

  Vec<T> operator()(const VectorInput &v) const {
    return {(*this)(v[0]), (*this)(v[1]), (*this)(v[2])};
  }

  Vec<T> times(const TensorInput &tensor, const Vec<T> &v) const {
    const auto &[x, y, z] = tensor.rows;
    return tensor.is_scalar ? (*this)(x[0]) * v : Mat<T>{(*this)(x), (*this)(y), (*this)(z)} * v;
  }

  /// The normal points out of this cell.
  Vec<T> normal() const { return (*this)(VectorInput{{{1}, {2}, {3}}}); }

  /// Returns Integrand::function and its derivative at any u.
  std::array<T, 2> function(const T &u) const {
    if constexpr (is_dual) {
      const auto [f, slope, f_change, slope_change, bend] = arrays.function(side, q, u.value);
      return {T(f, f_change + slope * u.slope), T(slope, slope_change + bend * u.slope)};
    } else {
      const std::array<P, 5> found = arrays.function(side, q, u);
      return {found[0], found[1]};
    }
  }

  /// Adds (f, v), with v the test function of that component. Submit each at most once.
  void submit_value(const T &f, int component = 0) const {
    const int i = side * outputs_a_side + component;
    if constexpr (is_dual) {
      arrays.is_written[i] = true;
      arrays.outputs[i * arrays.n + q] = f.slope;
    } else {
      arrays.outputs[i * arrays.n + q] = f;
    }
  }

  /// Adds (f, r), with r a vector of test functions.
  void submit_vector(const Vec<T> &f, int first = 0) const {
    submit_value(f[0], first);
    submit_value(f[1], first + 1);
    submit_value(f[2], first + 2);
  }

  /// Adds (f, grad v).
  void submit_gradient(const Vec<T> &f) const { submit_vector(f, 3); }

  /// On the boundary this is the patch, and at a point it is that point's number.
  int patch() const { return arrays.patch; }

  const PointArrays<P> &arrays;
  const int side;
  const int q;
};

/// Adds -<flux, [v]>, with [v] the inner value less the outer one.
template <class T>
void submit_flux(const At<T> &inner, const At<T> &outer, const T &flux) {
  inner.submit_value(-flux);
  outer.submit_value(flux);
}

/// What an integrand says of itself. Its variations begin with a copy.
struct IntegrandTraits {
  /// A formula may use u, the species, their gradients within the cell, and the symbols of ports.
  struct Formula {
    Formula(Expression same = 0.) : everywhere(std::move(same)) {}

    Expression everywhere;
    /// Unless it is empty, this replaces that on each patch, or at each point.
    Expressions by_patch;
    /// Whether a face sees it from just inside the cell, so that it may jump there.
    bool is_from_inside = false;
  };

  /// It adds to the field's residual, or its L2 projection is a derived function, or its values at
  /// the points are the weights of other integrands.
  enum class Target { residual, derived, weights } target = Target::residual;
  int derived_function = 0;
  int n_components = 1;

  /// A linear one vanishes with u and with the boundary data, and so is its own Jacobian.
  enum Linearity { nonlinear, affine, linear } linearity = nonlinear;
  /// This formula in t multiplies the integral. One that then never changes is computed once.
  Expression time_factor = 1.;
  /// Whether it makes mass on inner faces, which then counts as a source.
  bool produces_on_faces = false;
  /// Unless it is negative, what it adds in cells counts against this outflow of the budget.
  int outflow = -1;
  /// Whether it acts in the cells of a Constraint too.
  bool acts_where_constrained = false;
  /// A formula whose u is the argument of At::function(). A variation also has its change.
  Formula function;
  std::optional<Formula> function_change;
  /// The places of its points, as formulas in t.
  std::vector<std::array<Expression, 3>> points;
  /// Unless null, it is integrated only by this rule, and may read only values.
  std::shared_ptr<const FineRule> fine_rule;

  /// The first is zero, and the normal follows.
  std::vector<Formula> slots{Formula()};
  std::vector<std::pair<std::function<double(const Location &)>, bool>> measures;
  /// By the kind of loop, the site, the patch and the side. Its variations have the same points.
  using SharedParts = std::map<std::array<int, 4>, StoredParts<Simd>>;
  std::shared_ptr<SharedParts> stored_parts = std::make_shared<SharedParts>();
};

/// One integral of a weak form, point by point. Its constructor declares the formulas that it
/// reads. The loops find out by a trial which of those each kind of site needs, and which test
/// functions. So an integrand may branch on the patch and on its own members, but must select()
/// between values.
class Integrand : public IntegrandTraits, boost::noncopyable {
public:
  explicit Integrand(const Equation &equation);
  virtual ~Integrand() = default;

  Input read(const Formula &formula);
  VectorInput read_vector(Expressions components, bool is_from_inside = false);
  VectorInput read_gradient(int block);
  VectorInput read_derived(int function);
  TensorInput read_tensor(const Diffusivity &tensor);
  /// From just inside the cell, if the formula may jump.
  Input read_inside(Formula formula);
  Input read_on_sides(const std::function<Expression(const BoundaryCondition &)> &of_condition);

  /// Returns a symbol for a number that belongs to a cell or to a face, such as a penalty. Unless
  /// it `varies`, it is computed once.
  Expression geometry(std::function<double(const Location &)> measure, bool varies = false);

  /// Which faces it is integrated over, and on which of those the mesh's outer cell is the inner.
  virtual bool covers(const Face & /*face*/) const { return true; }
  virtual bool flips(const Face & /*face*/) const { return false; }

  virtual void evaluate(const PointArrays<Simd> &arrays) const = 0;
  virtual void evaluate(const PointArrays<QuadSimd> &arrays) const = 0;
  /// Writes the outputs' slopes.
  virtual void differentiate(const PointArrays<Simd> &arrays) const = 0;

  const Mesh &mesh;
  const Problem &problem;
  const int field;
};

/// Runs those of the templates cell(), face(), boundary() and point() that `Own` has.
template <class Own>
class IntegrandOf : public Integrand {
public:
  using Integrand::Integrand;

  template <class T>
  void cell(const At<T> & /*at*/) const {}
  template <class T>
  void face(const At<T> & /*inner*/, const At<T> & /*outer*/) const {}
  template <class T>
  void boundary(const At<T> & /*at*/) const {}
  template <class T>
  void point(const At<T> & /*at*/) const {}

  void evaluate(const PointArrays<Simd> &arrays) const override { run<Simd>(arrays); }
  void evaluate(const PointArrays<QuadSimd> &arrays) const override { run<QuadSimd>(arrays); }
  void differentiate(const PointArrays<Simd> &arrays) const override { run<DualSimd>(arrays); }

private:
  template <class T, class P>
  void run(const PointArrays<P> &arrays) const {
    const Own &own = static_cast<const Own &>(*this);
    for (int q = 0; q < arrays.n && arrays.site == Site::cell; ++q)
      own.cell(At<T>(arrays, 0, q));
    for (int q = 0; q < arrays.n && arrays.site == Site::face; ++q)
      own.face(At<T>(arrays, 0, q), At<T>(arrays, 1, q));
    for (int q = 0; q < arrays.n && arrays.site == Site::boundary; ++q)
      own.boundary(At<T>(arrays, 0, q));
    if (arrays.site == Site::point)
      own.point(At<T>(arrays, 0, 0));
  }
};

/// What an integrand needs and gives on one group of sites: the cells, the inner faces, a patch of
/// the boundary, or a point.
struct SitePlan {
  Site site;
  int patch;
  /// In the formulas below, Expression::species(3 i + c) is component c of input i.
  std::vector<Port> inputs{};
  /// An output's block is its component.
  std::vector<Port> outputs{};
  /// Each side has these formulas, with their slots.
  std::array<Expressions, 2> formulas{};
  std::array<std::vector<int>, 2> slots{};
  std::array<std::optional<Expression>, 2> functions{};
  std::array<std::optional<Expression>, 2> function_changes{};
};

SitePlan plan_of(const Integrand &integrand, Site site, int patch);

/// Leaves out the groups on which the integrand submits nothing.
std::vector<SitePlan> plans_of(const Integrand &integrand);

} // namespace plume
