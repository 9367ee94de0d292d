#include <plume/base/formula/block_symbols.h>
#include <plume/base/formula/calculus.h>
#include <plume/fem/features/nonlinear_parts.h>

namespace plume {

void split_storage(Problem &problem, int species, const TypicalStates &typical, double start) {
  // Neumann's problem of freezing then errs by 0.01% in its front.
  constexpr double ramp_share = 1e-4;
  constexpr int n_intervals = 8;
  if (!problem.storage)
    return;
  const Expression written = *problem.storage;
  const Ramps ramps{typical.at(0, species), typical.at(1, species), ramp_share};
  const Expression slope = substitute(
      derivative(with_finite_roots(with_stand_ins(written), ramps.high, true), Variable::u),
      Variable::t, start);
  Expression least = HUGE_VAL;
  Expression most = 0.;
  for (int i = 0; i <= n_intervals; ++i) {
    // Off the round values, where a formula may jump.
    const Expression here =
        call(Op::abs, substitute(slope, typical.at((i + 0.013) / (n_intervals + 0.02), species)));
    least = call(Op::min, least, here);
    most = call(Op::max, most, here);
  }
  // Where S is flat, any capacity serves that keeps the steps finite.
  problem.written_capacity = choose(call(Op::less, 1e-6 * most, least), least,
                                    choose(call(Op::less, 0., most), 1e-3 * most, 1e-6));
  problem.capacity = with_jumps_on_faces({problem.written_capacity})[0];
  const Expression continuous = with_finite_roots(with_ramps(written, ramps), ramps.high, true);
  const Expression extra = continuous - problem.written_capacity * Variable::u;
  // A condition on the head is none on the place.
  const Expression plain = with_fields(written, [](const FieldSymbol &) { return Variable::u; });
  problem.extra_storage =
      conditions_on_place({plain}).empty() ? extra : with_jumps_on_faces({extra})[0];
}

} // namespace plume
