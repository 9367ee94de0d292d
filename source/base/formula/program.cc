#include <plume/base/formula/program.h>

#include <plume/base/formula/coefficient.h>

namespace plume {
namespace {

/// Evaluates on any number type, in double precision. The result must overlap no argument.
template <class T>
void sample(const Coefficient &coefficient, int n,
            const std::array<const T *, Coefficient::n_arguments> &arguments, T *result) {
  constexpr int width = lanes_of<T>;
  Coefficient::Arguments at{};
  if constexpr (std::is_same_v<Scalar<T>, double>) {
    for (int a = 0; a < Coefficient::n_arguments; ++a)
      at[a] = reinterpret_cast<const double *>(arguments[a]);
    coefficient.evaluate(n * width, at, reinterpret_cast<double *>(result));
  } else {
    std::array<std::vector<double>, Coefficient::n_arguments + 1> flat;
    flat.fill(std::vector<double>(n * width));
    for (int a = 0; a < Coefficient::n_arguments; ++a) {
      at[a] = flat[a].data();
      for (int i = 0; i < n * width; ++i)
        flat[a][i] = static_cast<double>(get_lane(arguments[a][i / width], i % width));
    }
    coefficient.evaluate(n * width, at, flat.back().data());
    for (int i = 0; i < n * width; ++i)
      set_lane(result[i / width], i % width, flat.back()[i]);
  }
}

/// x^(a-1) = x^a / x, unless x^a has left the range of the normal numbers.
template <class T>
void lower_power(int n, const std::array<const T *, 3> &arguments, T *result) {
  using Limits = std::numeric_limits<double>;
  const auto &[base, exponent, higher] = arguments;
  for (int i = 0; i < n; ++i) {
    const T size = magnitude(higher[i]);
    const auto is_lost = size < splat<T>(Limits::min()) || size > splat<T>(Limits::max());
    T direct{};
    if (any_lane(is_lost))
      apply<T>(Op::power, 1, {base + i, exponent + i, base + i}, &direct);
    result[i] = select(is_lost, direct, higher[i] / base[i]);
  }
}

} // namespace

template <class T>
Program<T>::Program(const Expressions &outputs, const Expressions &inputs)
    : formulas(outputs), n_inputs(int_size(inputs)),
      time_varies(ranges::contains(inputs, Expression(Variable::t))), uniform_values(inputs.size()),
      results(outputs.size()) {
  std::map<Expression, int> value_of;
  for (int i = 0; i < n_inputs; ++i)
    value_of[inputs[i]] = i;
  for (const Expression &output : outputs)
    output_values.push_back(compile(output, value_of));
  assign_registers();
  set_time(0.);
}

template <class T>
int Program<T>::compile(const Expression &e, std::map<Expression, int> &value_of) {
  if (const auto known = value_of.find(e); known != value_of.end())
    return known->second;
  Instruction instruction{e.op(), {}, 0, e.coefficient()};
  for (std::size_t i = 0; i < instruction.arguments.size() && !e.arguments().empty(); ++i)
    instruction.arguments[i] = compile(e.arguments()[i % e.arguments().size()], value_of);
  instruction.result = int_size(uniform_values);
  uniform_values.push_back(static_cast<Scalar<T>>(e.value()));

  if (std::is_same_v<Scalar<T>, double> && e.op() == Op::power && !e.is_constant() &&
      e.arguments()[1].is_constant())
    share_power(instruction);

  if (e.op() == Op::variable && e.depends_on(Variable::t))
    time_value = instruction.result;
  else if (e.op() == Op::variable)
    throw std::logic_error("a formula uses a variable that has no value");
  else if (!e.is_constant())
    (e.depends_only_on(bit(Variable::t)) && !time_varies ? uniform_code : code)
        .push_back(instruction);
  return value_of[e] = instruction.result;
}

/// The slope of x^a holds x^(a-1). An exponent that is no constant reads as zero here.
template <class T>
void Program<T>::share_power(Instruction &power) const {
  const auto exponent = [&](const Instruction &of) {
    return static_cast<double>(uniform_values[of.arguments[1]]);
  };
  const double round_off = std::numeric_limits<double>::epsilon() * (1 + std::abs(exponent(power)));
  for (const Instruction &other : code)
    if (other.op == Op::power && other.arguments[0] == power.arguments[0] && exponent(other) != 0 &&
        std::abs(exponent(other) - 1 - exponent(power)) <= round_off) {
      power.arguments[2] = other.result;
      power.is_lower_power = true;
    }
}

/// A register is reused once its value is dead, so that long formulas stay in cache.
template <class T>
void Program<T>::assign_registers() {
  const std::size_t n_values = uniform_values.size();
  std::vector<int> last_use(n_values, -1);
  std::vector<bool> computed(n_values);
  for (std::size_t i = 0; i < code.size(); ++i) {
    computed[code[i].result] = true;
    for (const int argument : code[i].arguments)
      last_use[argument] = static_cast<int>(i);
  }
  for (const int output : output_values)
    last_use[output] = int_size(code);

  register_of.assign(n_values, -1);
  for (std::size_t value = n_inputs; value < n_values; ++value)
    if (!computed[value] && last_use[value] >= 0) {
      register_of[value] = n_registers++;
      spread_values.push_back(static_cast<int>(value));
    }
  std::vector<int> unused;
  for (std::size_t i = 0; i < code.size(); ++i) {
    if (unused.empty())
      unused.push_back(n_registers++);
    register_of[code[i].result] = unused.back();
    unused.pop_back();
    for (const int argument : code[i].arguments)
      if (computed[argument] && last_use[argument] == static_cast<int>(i)) {
        unused.push_back(register_of[argument]);
        last_use[argument] = -1;
      }
  }
  arrays.resize(n_values);
}

template <class T>
void Program<T>::set_time(Scalar<T> time) {
  if (time_value < 0)
    return;
  Scalar<T> *values = uniform_values.data();
  values[time_value] = time;
  for (const auto &[op, from, result, coefficient, is_lower_power] : uniform_code)
    if (coefficient != nullptr)
      sample<Scalar<T>>(*coefficient, 1,
                        {values + from[0], values + from[1], values + from[2], values + from[3]},
                        values + result);
    else
      apply<Scalar<T>>(op, 1, {values + from[0], values + from[1], values + from[2]},
                       values + result);
  spread_uniforms();
}

template <class T>
void Program<T>::spread_uniforms() {
  for (const int value : spread_values)
    std::fill_n(registers.data() + register_of[value] * capacity, capacity,
                splat<T>(uniform_values[value]));
}

template <class T>
void Program<T>::reserve(int n) {
  capacity = n;
  registers.resize(n_registers * capacity);
  for (std::size_t value = 0; value < arrays.size(); ++value)
    if (register_of[value] >= 0)
      arrays[value] = registers.data() + register_of[value] * capacity;
  spread_uniforms();
}

template <class T>
const T *const *Program<T>::run(int n, const T *const *inputs) {
  if (n > capacity)
    reserve(n);
  for (int i = 0; i < n_inputs; ++i)
    arrays[i] = inputs[i];
  for (const auto &[op, from, result, coefficient, is_lower_power] : code) {
    T *to = registers.data() + register_of[result] * capacity;
    if (coefficient != nullptr)
      sample<T>(*coefficient, n,
                {arrays[from[0]], arrays[from[1]], arrays[from[2]], arrays[from[3]]}, to);
    else if (is_lower_power)
      lower_power<T>(n, {arrays[from[0]], arrays[from[1]], arrays[from[2]]}, to);
    else
      apply<T>(op, n, {arrays[from[0]], arrays[from[1]], arrays[from[2]]}, to);
  }
  for (std::size_t i = 0; i < results.size(); ++i)
    results[i] = arrays[output_values[i]];
  return results.data();
}

template <class Number>
Number value_at(const Expression &expression, Number time) {
  Program<Number> program({expression}, {});
  program.set_time(time);
  return program.run(1, nullptr)[0][0];
}

template class Program<double>;
template class Program<Simd>;
template class Program<Quad>;
template class Program<QuadSimd>;
template decltype(value_at<double>) value_at<double>;
template decltype(value_at<Quad>) value_at<Quad>;

} // namespace plume
