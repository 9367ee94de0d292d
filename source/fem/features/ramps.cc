#include <plume/base/formula/calculus.h>
#include <plume/fem/features/typical_states.h>

namespace plume {
namespace {

/// Rebuilds the parts that depend on the solution, from the leaves up. `change` gets a part as it
/// was, and with its new arguments.
template <class Change>
Expression rebuilt(const Expression &e, const Change &change, PointState &done) {
  if (!e.depends_on(Variable::u) || e.op() == Op::variable)
    return e;
  if (const auto known = done.find(e); known != done.end())
    return known->second;
  Expressions parts;
  for (const Expression &argument : e.arguments())
    parts.push_back(rebuilt(argument, change, done));
  return done[e] = change(e, parts);
}

Expression clamped(const Expression &value, double least) {
  return call(Op::min, call(Op::max, value, least), 1.);
}

/// The level in units of the ramp's width.
Expression over_width(const Expression &level, const Ramps &ramps) {
  const Expression low = substitute(level, ramps.low);
  const Expression high = substitute(level, ramps.high);
  Expression span = call(Op::max, call(Op::abs, high - low),
                         call(Op::min, call(Op::abs, low), call(Op::abs, high)));
  // With one state for a range, the span is its way to the threshold, or the threshold if that is
  // less.
  if (ramps.low == ramps.high) {
    PointState zero = ramps.low;
    for (auto &entry : zero)
      entry.second = 0.;
    const Expression threshold = call(Op::abs, substitute(level, zero));
    span = choose(call(Op::less, 1e-6 * threshold, span) *
                      (call(Op::less, span, threshold) + call(Op::equal, threshold, 0.)),
                  span, threshold);
  }
  return level /
         (ramps.share * choose(call(Op::less, 0., span) * call(Op::less, span, 1e200), span, 1.));
}

bool is_species(const Expression &e) {
  return e.op() == Op::variable ||
         (e.op() == Op::max && (e.arguments()[0].is(0) || e.arguments()[1].is(0)) &&
          is_species(e.arguments()[0] + e.arguments()[1]));
}

} // namespace

Expression with_ramps(const Expression &formula, const Ramps &ramps) {
  PointState done;
  const auto change = [&](const Expression &e, const Expressions &parts) {
    const Op op = e.op();
    const bool is_comparison = op == Op::less || op == Op::less_equal;
    // The truth value of joined conditions.
    if (is_comparison && parts[0].is(0.5) && parts[1].op() == Op::abs &&
        e.arguments()[1].may_jump())
      return parts[1] == e.arguments()[1] ? e : parts[1];
    if (op == Op::choose && !(parts[0] == e.arguments()[0]) && parts[0].op() != Op::equal)
      return choose(call(Op::less_equal, 1., parts[0]), parts[1],
                    choose(call(Op::less_equal, parts[0], 0.), parts[2],
                           parts[2] + parts[0] * (parts[1] - parts[2])));
    if ((!is_comparison && op != Op::sign) || (ramps.is_chosen && !ramps.is_chosen(e)))
      return e.with_arguments(parts);
    if (op == Op::sign)
      return clamped(over_width(parts[0], ramps), -1);
    return clamped(over_width(parts[1] - parts[0], ramps) + (ramps.is_centred ? 0.5
                                                             : op == Op::less ? 0
                                                                              : 1),
                   0);
  };
  return rebuilt(formula, change, done);
}

Expression without_cusps(const Expression &formula, const PointState &low, const PointState &high) {
  // In the laws of van Genuchten and Mualem, that is within about 1e-4 / alpha of saturation.
  constexpr double least_share = 1e-6;
  PointState done;
  const auto change = [&](const Expression &e, const Expressions &parts) {
    Expression whole = e.with_arguments(parts);
    if (e.op() != Op::power || !parts[1].is_constant() ||
        !(parts[1].value().hi > 0 && parts[1].value().hi < 1))
      return whole;
    const auto size_at = [&](const PointState &state) {
      // A condition around the root may keep it from that state.
      return if_finite(call(Op::abs, substitute(e.arguments()[0], state)));
    };
    const Expression least = least_share * call(Op::max, size_at(low), size_at(high)) + 1e-100;
    return choose(call(Op::less, least, parts[0]), whole,
                  call(Op::power, least, parts[1] - 1.) * parts[0]);
  };
  return rebuilt(formula, change, done);
}

Expression with_finite_roots(const Expression &formula, const PointState &high,
                             bool is_for_any_base) {
  PointState done;
  const auto change = [&](const Expression &e, const Expressions &parts) {
    Expression whole = e.with_arguments(parts);
    const Expression exponent = e.op() == Op::sqrt ? 0.5 : e.op() == Op::power ? parts[1] : 1.;
    const double p = exponent.value().hi;
    if (exponent.depends_on(Variable::u) ||
        (exponent.is_constant() && (p <= 0 || p == std::floor(p))) ||
        !(is_for_any_base || (is_species(parts[0]) && exponent.is_constant())))
      return whole;
    const Expression least = 1e-10 * call(Op::abs, substitute(parts[0], high)) + 1e-100;
    return choose(call(Op::less, least, parts[0]), whole,
                  call(Op::power, least, exponent - 1.) * parts[0]);
  };
  return rebuilt(formula, change, done);
}

} // namespace plume
