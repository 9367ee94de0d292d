#include <plume/formula/jumps.h>

#include <plume/formula/calculus.h>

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

/// 1 where no jump of e parts the point from the centre, else 0. Conditions that have no effect at
/// the point do not count.
Expression on_centre_side(const Expression &e, std::map<Expression, Expression> &done) {
  if (!e.may_jump())
    return 1.;
  if (const auto known = done.find(e); known != done.end())
    return known->second;
  if (derivative(e, 0).is(0) && derivative(e, 1).is(0) && derivative(e, 2).is(0))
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

} // namespace

Expressions with_jumps_on_faces(const Expressions &formulas) {
  std::map<Expression, Expression> done;
  Expression unparted = 1.;
  for (const Expression &formula : formulas)
    unparted = unparted * on_centre_side(formula, done);
  Expressions result;
  for (const Expression &formula : formulas)
    result.push_back(choose(unparted, formula, at_centre(formula)));
  return result;
}

} // namespace plume
