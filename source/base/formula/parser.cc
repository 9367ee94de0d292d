#include <plume/base/formula/parser.h>

#include <plume/base/text.h>

#include <cctype>

namespace plume {
namespace {

const std::vector<std::string> variable_names{"x",  "y",  "z",      "nx", "ny", "nz", "cx",
                                              "cy", "cz", "region", "t",  "u",  "h",  "h_mean"};
constexpr int max_nesting = 200;
constexpr int max_depth = 2000;

bool is_digit(char c) {
  return std::isdigit(static_cast<unsigned char>(c)) != 0;
}
bool starts_name(char c) {
  return std::isalpha(static_cast<unsigned char>(c)) != 0 || c == '_';
}
bool is_in_name(char c) {
  return starts_name(c) || is_digit(c);
}
bool is_blank(char c) {
  return std::isspace(static_cast<unsigned char>(c)) != 0;
}

/// Recursive descent, one function for each level of precedence from the loosest on.
class Parser {
public:
  Parser(const std::string &formula, const Symbols &names, Variables allowed,
         const Symbols &first_names)
      : text(formula), symbols(names), more(first_names) {
    for (std::size_t v = 0; v < variable_names.size(); ++v)
      if ((allowed & bit(static_cast<Variable>(v))) != 0)
        variables.emplace(variable_names[v], static_cast<Variable>(v));
  }

  Expression whole() {
    Expression result = conditional();
    if (skip(is_blank) < text.size())
      unexpected("an operator");
    return result;
  }

private:
  [[noreturn]] void fail(const std::string &cause, std::size_t where) const {
    constexpr std::size_t context = 60;
    const std::size_t before = std::min(where, context);
    throw FormulaError(fmt::format("{} (position {})\n    {}\n    {}^", cause, where + 1,
                                   text.substr(where - before, before + context),
                                   std::string(before, ' ')),
                       where + 1);
  }

  [[noreturn]] void unexpected(const std::string &wanted) {
    const char c = peek();
    if (at == text.size())
      fail("the formula ends where " + wanted + " should follow", at);
    if (c == ',' && at > 0 && is_digit(text[at - 1]) && is_digit(text[at + 1]))
      fail("use a decimal point, not a comma", at);
    if (c == ',')
      fail("unexpected ','; components are separated by ';'", at);
    if (c == '=')
      fail("write '==' to compare", at);
    if (is_in_name(c) || c == '(')
      fail("an operator is missing; write '*' to multiply, as in 2*x", at);
    if (std::isprint(static_cast<unsigned char>(c)) == 0)
      fail("this character is not part of any formula", at);
    fail(fmt::format("expected {}, found '{}'", wanted, c), at);
  }

  /// Returns the place after the characters of this kind.
  std::size_t skip(bool (*is_of_kind)(char)) {
    while (is_of_kind(text[at]))
      ++at;
    return at;
  }

  char peek() { return text[skip(is_blank)]; }

  bool accept(const char *token) {
    const bool found = text.compare(skip(is_blank), std::strlen(token), token) == 0;
    at += found ? std::strlen(token) : 0;
    return found;
  }

  void expect(const char *token) {
    if (!accept(token))
      unexpected(fmt::format("'{}'", token));
  }

  Expression checked(const Expression &e) const {
    if (e.depth() > max_depth)
      fail(fmt::format("the formula chains more than {} operations", max_depth), at);
    return e;
  }

  Expression nested(Expression (Parser::*rule)()) {
    if (++nesting > max_nesting)
      fail(fmt::format("the formula is nested more than {} deep", max_nesting), at);
    const Expression result = (this->*rule)();
    --nesting;
    return checked(result);
  }

  Expression conditional() {
    Expression condition = logical(true);
    if (!accept("?"))
      return condition;
    const Expression if_true = nested(&Parser::conditional);
    expect(":");
    return choose(condition, if_true, nested(&Parser::conditional));
  }

  Expression logical(bool is_or) {
    const auto operand = [&] { return is_or ? logical(false) : comparison(); };
    for (Expression a = operand();;) {
      const bool doubled = accept(is_or ? "||" : "&&");
      if (!doubled && !accept(is_or ? "|" : "&"))
        return a;
      const auto truth = [&](const Expression &e) { return doubled ? e : rounds_to_true(e); };
      const Expression b = choose(truth(operand()), 1., 0.);
      a = checked(is_or ? choose(truth(a), 1., b) : choose(truth(a), b, 0.));
    }
  }

  std::string comparator() {
    for (const char *token : {"<=", ">=", "==", "!=", "<", ">"})
      if (accept(token))
        return token;
    return "";
  }

  Expression comparison() {
    Expression a = sum();
    const std::string token = comparator();
    if (token.empty())
      return a;
    const Expression b = sum();
    if (const std::size_t second = skip(is_blank); !comparator().empty())
      fail("comparisons cannot be chained; write a < x && x < b", second);
    if (token == "==" || token == "!=")
      return token == "==" ? call(Op::equal, a, b) : 1. - call(Op::equal, a, b);
    const Op op = token.size() == 1 ? Op::less : Op::less_equal;
    return token[0] == '<' ? call(op, a, b) : call(op, b, a);
  }

  /// Operands that these signs join from left to right.
  Expression chain(Expression (Parser::*operand)(), const std::map<char, Op> &signs) {
    Expression a = (this->*operand)();
    while (signs.count(peek()) > 0) {
      const Op op = signs.at(text[at++]);
      a = checked(call(op, a, (this->*operand)()));
    }
    return a;
  }

  Expression sum() { return chain(&Parser::product, {{'+', Op::add}, {'-', Op::subtract}}); }

  Expression product() {
    return chain(&Parser::signed_power, {{'*', Op::multiply}, {'/', Op::divide}});
  }

  Expression signed_power() {
    if (accept("-"))
      return -nested(&Parser::signed_power);
    if (accept("+"))
      return nested(&Parser::signed_power);
    const Expression base = primary();
    return accept("^") || accept("**") ? call(Op::power, base, nested(&Parser::signed_power))
                                       : base;
  }

  Expression parenthesized() {
    expect("(");
    Expression inner = nested(&Parser::conditional);
    expect(")");
    return inner;
  }

  Expression primary() {
    if (peek() == '(')
      return parenthesized();
    if (is_digit(peek()) || (peek() == '.' && is_digit(text[at + 1])))
      return number();
    if (starts_name(peek()))
      return named();
    unexpected("a number, a name or '('");
  }

  Expression number() {
    const std::size_t start = at;
    skip(is_digit);
    at += text[at] == '.' ? 1 : 0;
    skip(is_digit);
    std::string literal = text.substr(start, at - start);
    if (const int mark = std::tolower(static_cast<unsigned char>(text[at]));
        mark == 'e' || mark == 'd') {
      const std::size_t exponent = at + 1;
      const std::size_t first = exponent + (text[exponent] == '+' || text[exponent] == '-' ? 1 : 0);
      if (is_digit(text[first])) {
        at = first;
        literal += "e" + text.substr(exponent, skip(is_digit) - exponent);
      }
    }
    const Quad value = quad_from_text(literal);
    if (!std::isfinite(value.hi))
      fail("this number is too large", start);
    return value;
  }

  Expression named() {
    const std::size_t start = at;
    const std::string name = text.substr(start, skip(is_in_name) - start);
    for (const Symbols *names : std::array<const Symbols *, 3>{&more, &symbols, &variables})
      if (const auto symbol = names->find(name); symbol != names->end()) {
        if (peek() == '(' && symbol->second.op() == Op::sample)
          fail(fmt::format("'{}' is no function. To make its table one, name a column in "
                           "Problem/Data with the option argument",
                           name),
               start);
        return symbol->second;
      }
    if (const auto table = symbols.find(function_symbol(name)); table != symbols.end())
      return substitute(table->second, Variable::t, parenthesized());
    if (folded(name).rfind("grad_", 0) == 0 && accept("("))
      return gradient(folded(name), start);
    if (folded(name) == "pi" || name == "_pi")
      return 4. * call(Op::atan, 1.);
    if (name == "_e")
      return call(Op::exp, 1.);
    const auto function = named_functions().find(folded(name));
    if (function == named_functions().end())
      unknown(name, start);
    expect("(");
    Expressions arguments;
    do
      arguments.push_back(nested(&Parser::conditional));
    while (accept(","));
    expect(")");
    const std::size_t wanted = function->second.n_arguments;
    if (wanted != 0 && wanted != arguments.size())
      fail(fmt::format("{} takes {} argument{}, not {}", name, wanted, wanted == 1 ? "" : "s",
                       arguments.size()),
           start);
    return function->second.build(arguments);
  }

  Expression gradient(const std::string &function, std::size_t start) {
    const std::size_t end = std::min(text.find(')', at), text.size());
    const auto symbol = symbols.find(function + '(' + trimmed(text.substr(at, end - at)) + ')');
    if (symbol == symbols.end())
      fail(function + " takes the name of a species, or u, and needs a direction of this dimension",
           start);
    at = end;
    expect(")");
    return symbol->second;
  }

  [[noreturn]] void unknown(const std::string &name, std::size_t start) {
    if (peek() == '(') {
      const auto names = ranges::mapped(named_functions(), [](const auto &f) { return f.first; });
      fail(fmt::format("unknown function '{}'; did you mean '{}'?", name, nearest(name, names)),
           start);
    }
    std::vector<std::string> known;
    for (const auto &symbol : symbols)
      if (symbol.first.rfind("grad_", 0) != 0)
        known.push_back(symbol.first);
    if (constexpr std::size_t most_listed = 40; known.size() > most_listed)
      known = {fmt::format("{} constants such as {}", known.size(), nearest(name, known))};
    for (const auto &variable : variables)
      known.push_back(variable.first);
    known.emplace_back("pi");
    fail(fmt::format(is_reserved(name)
                         ? fmt::runtime("'{}' cannot be used here; this formula may use {}")
                         : fmt::runtime("unknown name '{}'; this formula may use {}"),
                     name, joined(known)),
         start);
  }

  const std::string &text;
  const Symbols &symbols;
  const Symbols &more;
  Symbols variables;
  std::size_t at = 0;
  int nesting = 0;
};

} // namespace

Expression parse_formula(const std::string &text, const Symbols &symbols, Variables variables,
                         const Symbols &more) {
  return Parser(text, symbols, variables, more).whole();
}

bool mentions_name(const std::string &text, const std::string &name) {
  for (std::size_t at = text.find(name); at != std::string::npos; at = text.find(name, at + 1))
    if ((at == 0 || !is_in_name(text[at - 1])) && !is_in_name(text[at + name.size()]))
      return true;
  return false;
}

bool is_reserved(const std::string &name) {
  return named_functions().count(folded(name)) != 0 ||
         (name != "region" && ranges::contains(variable_names, name));
}

} // namespace plume
