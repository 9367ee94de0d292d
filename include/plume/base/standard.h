#pragma once

// What nearly every file needs of the standard library, Boost and fmt.

#include <plume/errors.h>

#include <boost/algorithm/cxx11/all_of.hpp>
#include <boost/algorithm/cxx11/any_of.hpp>
#include <boost/algorithm/cxx11/none_of.hpp>
#include <boost/core/noncopyable.hpp>
#include <boost/range/algorithm.hpp>
#include <boost/range/algorithm_ext.hpp>
#include <boost/range/numeric.hpp>
#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <cstring>
#include <deque>
#include <functional>
#include <limits>
#include <map>
#include <memory>
#include <numeric>
#include <optional>
#include <set>
#include <string>
#include <tuple>
#include <utility>
#include <vector>

namespace plume {

/// Algorithms on whole containers, under their names in C++20.
namespace ranges {
using namespace boost::range;
using boost::accumulate;
using boost::algorithm::all_of;
using boost::algorithm::any_of;
using boost::algorithm::none_of;

template <class Range, class Value>
bool contains(const Range &range, const Value &value) {
  return std::find(std::begin(range), std::end(range), value) != std::end(range);
}

/// The results of a function, or the values of a member, for the items in their order.
template <class Range, class Function>
auto mapped(const Range &range, const Function &function) {
  std::vector<std::decay_t<decltype(std::invoke(function, *std::begin(range)))>> results;
  results.reserve(std::size(range));
  for (const auto &item : range)
    results.push_back(std::invoke(function, item));
  return results;
}
} // namespace ranges

template <class Container>
int int_size(const Container &container) {
  return static_cast<int>(container.size());
}

template <class... Values>
InputError input_error(fmt::format_string<Values...> text, Values &&...values) {
  return InputError(fmt::format(text, std::forward<Values>(values)...));
}

template <class... Values>
RunError run_error(fmt::format_string<Values...> text, Values &&...values) {
  return RunError(fmt::format(text, std::forward<Values>(values)...));
}

} // namespace plume
