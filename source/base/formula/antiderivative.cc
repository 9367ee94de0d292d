#include <plume/base/formula/calculus.h>
#include <plume/base/formula/coefficient.h>
#include <plume/base/formula/program.h>

namespace plume {
namespace {

/// The integral of a function of u, by a polynomial on each of many pieces.
class Antiderivative : public Coefficient {
public:
  explicit Antiderivative(const Expression &of_u)
      : integrand(of_u), program({of_u}, {Variable::u}), enclosure({of_u}) {
    // Each octave of u has its own pieces. Those above 2 wait until they are needed.
    constexpr int least_octave = -200;
    for (const double sign : {-1., 1.})
      for (int k = least_octave; k <= 1; ++k)
        ranges::push_back(
            pieces, cover(k == least_octave ? 0 : std::ldexp(sign, k - 1), std::ldexp(sign, k)));
    ranges::sort(pieces);
    const std::size_t start =
        find(std::isfinite(substitute(of_u, Variable::u, 0.).value().hi) ? 0 : 1);
    for (std::size_t i = start + 1; i < pieces.size(); ++i)
      pieces[i].at_low = pieces[i - 1].at_low + pieces[i - 1].integral(1);
    for (std::size_t i = start; i-- > 0;)
      pieces[i].at_low = pieces[i + 1].at_low - pieces[i].integral(1);
  }

  void evaluate(int n, const Arguments &arguments, double *result) const override {
    // Points that lie together often share a piece.
    std::size_t last = 0;
    for (int i = 0; i < n; ++i) {
      const double u = arguments.back()[i];
      if (!pieces[last].span.contains(u)) {
        reach(u);
        last = find(u);
      }
      const Piece &piece = pieces[last];
      result[i] = piece.at_low +
                  piece.integral(std::clamp((u - piece.span.low) / piece.span.width(), 0., 1.));
    }
  }
  Expression variation(int direction, const Expression &self) const override {
    return substitute(antiderivative_in_u(plume::variation(integrand, direction)), Variable::u,
                      self.arguments()[3]);
  }
  std::vector<int> seeds() const override { return integrand.seeds(); }

  Expression slope(int argument, const Expression &self) const override {
    return argument + 1 == n_arguments ? substitute(integrand, Variable::u, self.arguments().back())
                                       : 0.;
  }
  bool may_jump() const override { return false; }

private:
  static constexpr int n_points = 6;

  struct Piece {
    /// From the lower end over this share of the piece.
    double integral(double share) const {
      constexpr std::array inverses{1., 1. / 2, 1. / 3, 1. / 4, 1. / 5, 1. / 6};
      double sum = 0;
      for (int k = n_points; k > 0; --k)
        sum = (sum + powers[k - 1] * inverses[k - 1]) * share;
      return sum * span.width();
    }
    bool operator<(const Piece &other) const { return span.low < other.span.low; }

    Interval span;

    /// Of the integrand, in the share.
    std::array<double, n_points> powers;
    double at_low = 0;
  };

  std::size_t find(double u) const {
    return std::upper_bound(
               pieces.begin() + 1, pieces.end(), u,
               [](double value, const Piece &piece) { return value < piece.span.low; }) -
           pieces.begin() - 1;
  }

  /// Interpolates at Chebyshev's points. Returns the highest mode over the largest value.
  double fit(Piece &piece) const {
    std::array<double, n_points> shares{};
    std::array<double, n_points> u{};
    for (int q = 0; q < n_points; ++q) {
      shares[q] = (1 - std::cos(M_PI * (q + 0.5) / n_points)) / 2;
      u[q] = piece.span.low + shares[q] * piece.span.width();
    }
    const double *input = u.data();
    const double *values = program.run(n_points, &input)[0];
    auto &c = piece.powers;
    double largest = 1e-300;
    for (int q = 0; q < n_points; ++q) {
      c[q] = std::abs(values[q]) < 1e100 ? values[q] : 0;
      largest = std::max(largest, std::abs(c[q]));
    }
    // Newton's divided differences, and from those the powers.
    for (int k = 1; k < n_points; ++k)
      for (int q = n_points - 1; q >= k; --q)
        c[q] = (c[q] - c[q - 1]) / (shares[q] - shares[q - k]);
    for (int k = n_points - 2; k >= 0; --k)
      for (int q = k; q + 1 < n_points; ++q)
        c[q] -= shares[k] * c[q + 1];
    return std::ldexp(std::abs(c.back()), 1 - 2 * (n_points - 1)) / largest;
  }

  /// Interval arithmetic finds the peaks and jumps that lie between the points.
  std::vector<Piece> cover(double inner, double outer) const {
    constexpr int most_pieces = 1500;
    const Interval octave = hull({inner, inner}, {outer, outer});
    std::vector<Piece> found;
    std::deque<Interval> open{octave};
    for (int n_tried = 0; !open.empty(); open.pop_front(), ++n_tried) {
      Piece piece{open.front(), {}};
      VariableBox box;
      box[Variable::u] = piece.span;
      enclosure.evaluate(box);
      if ((fit(piece) > 1e-7 || enclosure.steepness() > 4) && n_tried < most_pieces &&
          piece.span.width() > 1e-13 * octave.width())
        open.insert(open.end(), {{piece.span.low, piece.span.middle()},
                                 {piece.span.middle(), piece.span.high}});
      else
        found.push_back(piece);
    }
    ranges::sort(found);
    return found;
  }

  /// Adds octaves up to u. An iteration that runs away gets no more than these.
  void reach(double u) const {
    constexpr double farthest = 1e60;
    while (std::min(u, farthest) > pieces.back().span.high)
      for (Piece &piece : cover(pieces.back().span.high, 2 * pieces.back().span.high)) {
        piece.at_low = pieces.back().at_low + pieces.back().integral(1);
        pieces.push_back(piece);
      }
    while (std::max(u, -farthest) < pieces[0].span.low) {
      std::vector<Piece> more = cover(pieces[0].span.low, 2 * pieces[0].span.low);
      double above = pieces[0].at_low;
      for (auto piece = more.rbegin(); piece != more.rend(); ++piece)
        above = piece->at_low = above - piece->integral(1);
      pieces.insert(pieces.begin(), more.begin(), more.end());
    }
  }

  Expression integrand;
  mutable Program<double> program;
  mutable Enclosure enclosure;
  mutable std::vector<Piece> pieces;
};

/// Gauss's rule of five points on (0, u), for a formula that does not factor.
Expression by_quadrature(const Expression &formula) {
  const double spread = 2 * std::sqrt(10. / 7);
  Expression sum = 64. / 225 * substitute(formula, Variable::u, 0.5 * Expression(Variable::u));
  for (const double sign : {-1., 1.})
    for (const double side : {-1., 1.})
      sum = sum + (322 - sign * 13 * std::sqrt(70.)) / 1800 *
                      substitute(formula, Variable::u,
                                 (0.5 + side * std::sqrt(5 + sign * spread) / 6) *
                                     Expression(Variable::u));
  return sum * Variable::u;
}

} // namespace

Expression antiderivative_in_u(const Expression &formula) {
  PLUME_ASSERT(species_in({formula}).empty());
  if (!formula.depends_on(Variable::u))
    return formula * Variable::u;
  if (formula.depends_only_on(bit(Variable::u)))
    return {std::make_shared<Antiderivative>(formula), {0., 0., 0., Variable::u}};
  Expressions parts = formula.arguments();
  const Op op = formula.op();
  const auto uses_u = [&](std::size_t i) { return parts[i].depends_on(Variable::u); };
  const bool is_sum = op == Op::add || op == Op::subtract || op == Op::negate;
  const bool is_multiple =
      (op == Op::multiply && !(uses_u(0) && uses_u(1))) || (op == Op::divide && !uses_u(1));
  if (!is_sum && !is_multiple && (op != Op::choose || uses_u(0)))
    return by_quadrature(formula);
  for (std::size_t i = op == Op::choose ? 1 : 0; i < parts.size(); ++i)
    if (!is_multiple || uses_u(i))
      parts[i] = antiderivative_in_u(parts[i]);
  return formula.with_arguments(parts);
}

} // namespace plume
