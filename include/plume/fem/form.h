#pragma once

#include <plume/base/formula/interval.h>
#include <plume/fem/integrand.h>

namespace plume {

class KeyReader;
struct FastKernels;

/// The kinds of terms. A sum of these says which ones an operator holds.
enum Parts : unsigned {
  convection_part = 1,
  diffusion_part = 2,
  source_part = 4,
  other_part = 8,
  /// All of R.
  all_parts = 15,
  storage_part = 16
};

/// What a solver may ask of a term.
struct TermTraits {
  Parts part = other_part;
  /// What a message calls it.
  const char *key = "an added term";
  /// Whether its derivative is the problem's diffusion, or its decay. Preconditioners then need no
  /// matrix.
  bool is_diffusive = false;
  bool is_symmetric = false;
  /// Whether its derivative may change from step to step, even if the term is linear.
  bool freezes = false;
  /// Whether the stable step allows for it already. Otherwise its fastest rate is measured.
  bool has_known_rate = false;

  // The integrands tell the rest.
  bool is_linear = true;
  /// Whether a cell's residual depends on that cell alone.
  bool is_local = true;
  /// Whether it reads both a field and a formula in t, so that its derivative may change.
  bool is_timed = false;
  /// The other fields that it reads.
  std::vector<int> inputs{};
};

/// What a term may know of the solution around a point. An implicit stage takes it from the start
/// of the step, and has no bounds.
struct Surroundings {
  Interval range;
  std::optional<Interval> bounds;
  /// Unless null, it selects inner faces. Each cell then has the largest root mean square jump of u
  /// on those, and the deviation of u from its mean.
  std::function<bool(const Face &)> watched;
  std::vector<double> jumps;
  std::vector<double> deviations;
};

using Integrands = std::vector<std::shared_ptr<Integrand>>;

/// The weak form of one term in one equation. It is empty if the problem has no such term.
struct Form {
  TermTraits traits{};
  /// Those that give derived functions come first, each after those that it reads.
  Integrands integrands{};
  /// Unless it is empty, the last of these gives the weights, in which the form must be linear.
  Integrands factor{};
  /// Unless null, it takes over the cells and faces that suit it.
  const FastKernels *kernel = nullptr;
  /// Whether the first integrand gives a function that stands for u in the others.
  bool transforms_u = false;
  /// Whether its Jacobian reaches only across a cell's faces, and needs no messages.
  bool is_compact = true;
  /// Unless null, it makes a compact and symmetric form for preconditioners to take instead.
  Form (*stand_in)(const Equation &) = nullptr;
  std::shared_ptr<Surroundings> surroundings{};
  /// Unless null, this one of the integrands derives the gradient that the scheme has for u.
  std::shared_ptr<Integrand> gradient{};
  /// Whether it is a part of the equation that Problem states. A manufactured source has those
  /// parts in closed form, and takes any other from its integrands.
  bool is_in_problem = false;
};

struct TermType {
  std::string name;
  Form (*make)(const Equation &);
  /// A paper's term is in a system only if the application lists it. The others are in every one.
  bool is_listed = false;
  /// Unless null, this key brings the term, and a method that follows paths cannot take it.
  const Key *stops_paths = nullptr;
  int rank = 0;
};

/// What a file in physics/ reads its keys from, for one species.
struct ProblemInput {
  const KeyReader &reader;
  const CoarseMesh &coarse;
  const Problem::Solutions &exact;
  bool is_steady;
};

struct KeyReading {
  /// The initial value, the Flow and the boundary conditions are read after the coefficients.
  enum Rank { coefficients, sources, regions };

  std::string name;
  Rank rank;
  void (*read)(const ProblemInput &input, Problem &problem);
};

/// What a piece of the Flow reads its keys from, once the species and the head have been read.
struct FlowInput {
  const KeyReader &reader;
  const std::vector<const KeyReader *> &species_readers;
  const CoarseMesh &coarse;
  /// Writes a formula of that key for the head's equation, in which the head is u.
  std::function<Expression(const Key &, const Expression &)> for_head;
  bool is_steady;
};

struct FlowReading {
  std::string name;
  /// The head is the last of the problems.
  void (*read)(const FlowInput &input, std::vector<Problem> &problems);
  int rank = 0;
};

/// What a piece of physics does to a problem on each mesh, before any term is made. It may add
/// warnings by their topic. Collective.
struct MeshFitting {
  std::string name;
  void (*fit)(const Equation &equation, Problem &problem,
              std::map<std::string, std::string> &warnings);
  int rank = 0;
};

} // namespace plume
