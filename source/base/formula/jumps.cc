#include <plume/base/formula/calculus.h>

namespace plume {
namespace {

Expression at_centre(Expression e) {
  for (int d = 0; d < 3; ++d)
    e = substitute(e, static_cast<Variable>(d), centre_coordinate(d));
  return e;
}

Expression equals_centre(const Expression &e) {
  const Expression there = at_centre(e);
  return there == e ? 1. : call(Op::equal, e, there);
}

bool is_piecewise_constant(const Expression &e) {
  return derivative(e, 0).is(0) && derivative(e, 1).is(0) && derivative(e, 2).is(0);
}

/// 1 where no jump of e parts the point from the centre, else 0. Conditions that have no effect at
/// the point do not count.
Expression on_centre_side(const Expression &e, std::map<Expression, Expression> &done) {
  if (!e.may_jump())
    return 1.;
  if (const auto known = done.find(e); known != done.end())
    return known->second;
  if (is_piecewise_constant(e))
    return done[e] = equals_centre(e);
  const Expressions &parts = e.arguments();
  if (e.op() == Op::choose)
    return done[e] =
               equals_centre(call(Op::equal, parts[0], 0.)) *
               choose(parts[0], on_centre_side(parts[1], done), on_centre_side(parts[2], done));
  Expression all = 1.;
  for (const Expression &part : parts)
    all = all * on_centre_side(part, done);
  return done[e] = all;
}

/// A quadrature point may lie on a jump, and round-off must not decide its side. So coordinates
/// that are the centre's but for round-off become the centre's, and the others move out by
/// `stretch`.
Expression off_ties(const Expression &e, double stretch) {
  Expression distance;
  for (int d = 0; d < 3; ++d)
    distance = distance + call(Op::abs, coordinate(d) - centre_coordinate(d));
  std::map<Expression, Expression> moved;
  for (int d = 0; d < 3; ++d) {
    const Expression offset = coordinate(d) - centre_coordinate(d);
    moved[static_cast<Variable>(d)] =
        choose(call(Op::less, call(Op::abs, offset), 1e-13 * distance), centre_coordinate(d),
               coordinate(d) + stretch * offset);
  }
  return substitute(e, moved);
}

} // namespace

Expressions conditions_on_place(const Expressions &formulas) {
  constexpr Variables coordinates = bit(Variable::nx) - 1;
  Expressions conditions;
  for (const Expression &part : parts_of(formulas, coordinates))
    if (const Op op = part.op();
        (op == Op::less || op == Op::less_equal || op == Op::sign || op == Op::floor) &&
        part.depends_only_on(coordinates))
      conditions.push_back(part);
  return conditions;
}

Expressions with_jumps_on_faces(const Expressions &formulas) {
  std::map<Expression, Expression> done;
  // A condition such as u < x moves with the solution, and is no edge of a material.
  std::map<Expression, Expression> moving;
  for (const Expression &part : parts_of(formulas, bit(Variable::u)))
    if (part.op() == Op::less || part.op() == Op::less_equal)
      if (conditions_on_place({part}).empty())
        moving[part] = at_centre(part);
  Expression unparted = 1.;
  for (const Expression &formula : formulas)
    unparted = unparted * on_centre_side(substitute(formula, moving), done);
  if (unparted.is(1))
    return formulas;
  const bool are_zoned = ranges::all_of(formulas, [&](const Expression &formula) {
    return is_piecewise_constant(formula) && substitute(formula, moving) == formula;
  });
  unparted = are_zoned ? 0. : off_ties(unparted, 1e-9);
  return ranges::mapped(formulas, [&](const Expression &formula) {
    return choose(unparted, are_zoned ? 0. : off_ties(formula, 0), at_centre(formula));
  });
}

} // namespace plume
