#pragma once

#include <plume/base/range.h>
#include <plume/fem/evaluator.h>

#include <map>

namespace plume {

/// A function for each field, with its ghosts where faces matter.
using Fields = std::vector<const Vector<double> *>;

/// One integral R(U) in the equation of one field: its residual, with the face fluxes for the
/// balance, and its Jacobian. A weak form defines it, and a kernel may stand in for that.
///
/// This class serves for any residual. If that is not linear, its derivative is a difference.
template <class Number>
class Term {
public:
  struct Traits {
    Parts part;
    /// The other fields that it reads.
    std::vector<int> inputs{};
    /// Whether it is affine in all the fields.
    bool is_linear = false;
    /// Whether a cell's residual depends on that cell alone.
    bool is_local = false;
    /// Whether its derivative is the problem's diffusion, or its decay. Preconditioners then need
    /// no matrix.
    bool is_diffusive = false;
    bool is_symmetric = false;
    /// Whether an implicit solve freezes a part of it at the values of begin_step().
    bool freezes = false;
    /// What a message calls it.
    const char *key = "an added term";
  };
  /// What a preconditioner needs in place of a derivative.
  enum class Likeness { compact, symmetric };
  /// For an explicit step: a factor on the rate of the problem's diffusion, and a rate of its own.
  struct RateBound {
    double of_diffusion = 1;
    double own = 0;
  };

  Term(const Discretization<Number> &discretization, EvaluatorPointer<Number> how, Traits kind);
  Term(const Term &) = delete;
  Term &operator=(const Term &) = delete;
  virtual ~Term() = default;

  Evaluator<Number> &residual() { return *evaluator; }

  /// Before the stages of a step. Collective.
  virtual void begin_step(Vector<Number> & /*u*/, const Range & /*range*/,
                          const std::optional<Range> & /*bounds*/, bool /*is_implicit*/) {}

  /// Takes the derivative at u and the stage's other species. Collective.
  virtual void linearize(const Stage<Number> &stage, const Vector<Number> &u);
  /// dR / dU_field, for stages without data. The field is its own or among the inputs.
  virtual Evaluator<Number> &derivative(int field);
  /// A compact one reaches only across a cell's faces, and does not communicate.
  virtual Evaluator<Number> &likeness(int field, Likeness /*kind*/) { return derivative(field); }
  /// Adds the derivative's matrix. Collective.
  virtual void add_matrix(const Stage<Number> &stage, int field, SparseRows &rows);
  /// Adds the transposed derivative times w. Collective.
  void add_transposed(const Stage<Number> &stage, int field, const Vector<Number> &w,
                      Vector<Number> &sum);

  /// The factors that it has lately put on the problem's diffusivity, if any.
  virtual const DiffusionWeights<Number> *weights(const Stage<Number> &stage) {
    return stage.weights;
  }

  /// On this rank.
  virtual RateBound rate_bound(const Stage<Number> & /*stage*/, const Vector<Number> & /*u*/) {
    return {};
  }
  /// What the user should know of the latest evaluation. Collective.
  virtual std::string warning() const { return ""; }

  Traits traits;

protected:
  /// u with the stage's other species.
  std::vector<const Vector<Number> *> fields_of(const Stage<Number> &stage,
                                                const Vector<Number> &u) const;
  /// The own field, after the inputs.
  std::vector<int> all_inputs() const;
  /// For rate_bound(), by the power method on the derivative. Collective.
  double measure_rate(const Stage<Number> &stage, const Vector<Number> &u);
  void add_probed(Evaluator<Number> &map, const Stage<Number> &stage, SparseRows &rows) const;

  const Discretization<Number> what;
  const Space<Number> &space;
  EvaluatorPointer<Number> evaluator;
  /// By the field.
  std::map<int, EvaluatorPointer<Number>> derivatives;

private:
  void add_difference(int field, const Vector<Number> &v, Number *budget, Vector<Number> &sum);

  /// Where the differences are taken: the stage, the fields with their sizes, and the results
  /// there.
  Stage<Number> base_stage;
  BoundaryValues<Number> base_data;
  std::map<int, std::pair<Vector<Number>, double>> base;
  Vector<Number> base_residual;
  std::vector<Number> base_budget;
};

template <class Number>
using TermPointer = std::unique_ptr<Term<Number>>;
/// Null if the problem has no such term.
template <class Number>
using MakeTerm = TermPointer<Number> (*)(const Discretization<Number> &);

/// Plume's own, each on the scheme's engine.
namespace terms {

template <class Number>
TermPointer<Number> convection(const Discretization<Number> &what);
template <class Number>
TermPointer<Number> source(const Discretization<Number> &what);
template <class Number>
TermPointer<Number> ldg(const Discretization<Number> &what);
TermPointer<double> interior_penalty(const Discretization<double> &what);
/// The part of the sides' fluxes that depends on the solution.
TermPointer<double> side_flux(const Discretization<double> &what);
/// Fluxes and sources that use other species or gradients.
TermPointer<double> coupled(const Discretization<double> &what);
TermPointer<double> interfaces(const Discretization<double> &what);
TermPointer<double> point_loads(const Discretization<double> &what);
/// Buoyancy, in the equation of the head.
TermPointer<double> drive(const Discretization<double> &what);
/// A diffusion term, applied to Kirchhoff's transform of u.
TermPointer<double> kirchhoff(const Discretization<double> &what, TermPointer<double> linear);
TermPointer<double> added(const Discretization<double> &what, const AddedTerm &term);

} // namespace terms
} // namespace plume
