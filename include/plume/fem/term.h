#pragma once

#include <plume/fem/coercive_weights.h>
#include <plume/fem/loops/chain.h>
#include <plume/fem/operator.h>

namespace plume {

/// Integrands whose integrals are the first-order change of the given ones, under the same weights.
/// They read the changes of the fields and of the boundary data as blocks of their own. Of the
/// derived functions they keep the given ones too. See variation() for the direction.
struct VariedIntegrands {
  VariedIntegrands(const Equation &equation, const Integrands &given, int direction);

  Integrands integrands;
  /// Whether a formula changes in that direction at fixed fields and boundary data.
  bool are_touched = false;
};

/// One term R(U) in the equation of one field, on one mesh. All that it does follows from its Form:
/// the residual with the fluxes for the balance, the Jacobian, its transpose and its matrix.
template <class Number>
class Term : boost::noncopyable {
public:
  /// What a preconditioner needs in place of a derivative. A frozen one is that of the matrix.
  enum class Approximation { compact, symmetric, frozen };

  /// For an explicit step: a factor on the rate of the problem's diffusion, and a rate of its own.
  struct RateBound {
    double of_diffusion = 1;
    double own = 0;
  };

  /// Collective.
  Term(const Discretization<Number> &discretization, Form weak_form);

  Evaluator<Number> &residual() { return *evaluator; }

  /// Before the stages of a step. Collective.
  void begin_step(Vector<Number> &u, const Interval &range, const std::optional<Interval> &bounds,
                  bool is_implicit);

  /// Takes the derivative at u and the stage's other species. Collective.
  void linearize(const Stage<Number> &stage, const Vector<Number> &u);

  /// dR / dU_field, for stages without data. The field is its own or among the inputs.
  Evaluator<Number> &derivative(int field) {
    return factor ? tangent(own, field, true) : tangent(differentiable(), field);
  }

  /// A compact one reaches only across a cell's faces, and does not communicate. For diffusion, it
  /// leaves out the change of the weights, and so does the matrix.
  Evaluator<Number> &approximation(int field, Approximation kind);

  /// Whether the derivative reaches only across a cell's faces.
  bool is_compact() const { return form.is_compact; }
  /// Whether the matrix has entries for that field.
  bool has_matrix(int field) const { return form.stand_in == nullptr || field == what.field; }

  /// These add the derivative's matrix, and its transpose times w. Collective.
  void add_matrix(const Stage<Number> &stage, int field, SparseRows &rows);
  void add_transposed(const Stage<Number> &stage, int field, const Vector<Number> &w,
                      Vector<Number> &sum);

  /// Adds the flux F of R = (F, grad v) - <F . n, [v]> at the points: its components in the cells,
  /// and -F . n in the first table of the faces. Collective.
  void add_fluxes(const Stage<Number> &stage, const Vector<Number> &u,
                  std::array<PointValues<Number>, 3> &fluxes);

  /// The stage, with the factors that the term has lately put on the problem's diffusivity.
  Stage<Number> weighted(Stage<Number> stage);

  /// On this rank. Collective.
  RateBound rate_bound(const Stage<Number> &stage, const Vector<Number> &u);

  /// What the user should know of the latest evaluation. Collective.
  std::string warning() const;

  TermTraits traits;

private:
  class OnChain;

  /// The term's own chain, one without its kernel, one on the mesh loop, and that of its stand-in.
  enum Variant { own, plain, assembling, stand_in };

  /// The chains for one direction of variation().
  struct Varied {
    /// For the residual and for the weights. The first is empty if nothing changes.
    std::array<std::optional<Chain<Number>>, 2> chains;
    /// Whether the term is linear, and so its own tangent.
    bool is_own = false;
  };
  using RunChain =
      std::function<void(Chain<Number> &, const Stage<Number> &, const FieldsOf<Number> &)>;

  Varied &varied(int direction);
  bool needs_variation(const Stage<Number> &stage) {
    return stage.variation != nullptr && !varied(stage.variation->direction).is_own;
  }
  /// Calls `run` for each chain whose value is a part of the term's change.
  void vary(const Stage<Number> &stage, const Vector<Number> &change, const RunChain &run);
  Chain<Number> &chain(Variant variant);
  /// The one that applies the derivative.
  Variant differentiable() const {
    return passes[form.transforms_u ? 1 : 0].integrand->linearity == Integrand::linear ? own
                                                                                       : plain;
  }
  /// Linearizes a chain where the term was last linearized.
  void catch_up(Chain<Number> &linearized, const Stage<Number> &stage, bool all);
  /// Unless it varies the weights, it is the derivative under the present ones.
  Evaluator<Number> &tangent(Variant variant, int field, bool varies_weights = false);
  /// That of a term with a factor, times v.
  void add_derivative(const Stage<Number> &stage, int field, const Vector<Number> &v,
                      Vector<Number> &sum);
  FieldsOf<Number> fields_of(const Stage<Number> &stage, const Vector<Number> &u) const;
  /// Brings the weights and the surroundings up to date.
  void update(const Stage<Number> &stage, const Vector<Number> &u);
  /// Whether the weights are those of this state. It then expects them to become so. Collective.
  bool has_weights_for(const Stage<Number> &stage, const Vector<Number> &u);
  void measure_surroundings(const Vector<Number> &u);
  /// By the power method on the derivative.
  double measure_rate(const Stage<Number> &stage, const Vector<Number> &u);

  const Discretization<Number> what;
  const Space<Number> &space;
  const Form form;
  const std::vector<Pass> passes;
  Scheme stand_in_scheme;
  std::array<std::unique_ptr<Chain<Number>>, 4> chains;
  std::optional<Chain<Number>> factor;
  CoerciveWeights coercive;
  /// Whether the weights depend on u and its boundary data alone; and what those last were.
  bool weights_follow_u = false;
  Vector<Number> weighed_u;
  std::vector<Number> weighed_data;
  PointValues<Number> product;
  std::shared_ptr<const FacePoints<Number>> watched_faces;
  bool is_frozen = false;

  std::unique_ptr<Evaluator<Number>> evaluator;
  /// By the arguments of tangent().
  std::map<std::tuple<Variant, int, bool>, std::unique_ptr<Evaluator<Number>>> tangents;
  std::map<int, Varied> variations;

  /// Where it was last linearized, if another chain may have to follow.
  std::map<int, Vector<Number>> base;
  BoundaryValues<Number> base_data;
  const std::vector<const BoundaryValues<Number> *> *base_sides = nullptr;
  std::optional<double> known_rate;
};

template <class Number>
using TermPointer = std::unique_ptr<Term<Number>>;

/// Null if the problem has no such term. Collective.
template <class Number>
TermPointer<Number> make_term(const Discretization<Number> &discretization, const TermType &type);

/// The papers' terms for that scheme.
inline std::vector<std::string> terms_of(const Scheme &scheme) {
  return {"convection", scheme.diffusion == DiffusionMethod::ldg ? "ldg" : "interior penalty",
          "source"};
}

} // namespace plume
