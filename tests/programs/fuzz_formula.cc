#include <plume/base/formula/calculus.h>
#include <plume/base/formula/field.h>
#include <plume/base/formula/parser.h>

#include <cstdint>

/// Any text either parses, and then survives all that the library does with formulas, or gives a
/// FormulaError. scripts/fuzz builds and runs this.
extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t *data,
                                      std::size_t size) { // NOLINT(readability-identifier-naming)
  using namespace plume;
  try {
    const Variables variables =
        bit(Variable::x) | bit(Variable::y) | bit(Variable::t) | bit(Variable::u);
    const Expression f = parse_formula({data, data + size}, {{"nu", 0.1}}, variables);
    polynomial_in_u(f, 2);
    separate(f, 6);
    Formulas<Simd> formulas(
        {f, derivative(f, 0), derivative(derivative(f, Variable::t), Variable::t)});
    formulas.set_time(0.5);
    const Simd u = splat<Simd>(-1);
    formulas.evaluate(Places<Simd>(1), &u);
  } catch (const FormulaError &error) {
    if (error.position() > size + 1)
      std::abort();
  }
  return 0;
}
