#include <plume/base/text.h>

#include <algorithm>
#include <cctype>
#include <numeric>

namespace plume {
namespace {

std::size_t edit_distance(const std::string &a, const std::string &b) {
  std::vector<std::size_t> row(b.size() + 1);
  std::iota(row.begin(), row.end(), 0);
  for (const char letter : a) {
    std::size_t diagonal = row[0]++;
    for (std::size_t j = 0; j < b.size(); ++j) {
      const std::size_t replaced = diagonal + (letter == b[j] ? 0 : 1);
      diagonal = row[j + 1];
      row[j + 1] = std::min({replaced, row[j] + 1, row[j + 1] + 1});
    }
  }
  return row.back();
}

} // namespace

std::string trimmed(const std::string &text) {
  const char *blank = " \t\r\n\f\v";
  const std::size_t first = text.find_first_not_of(blank);
  if (first == std::string::npos)
    return "";
  return text.substr(first, text.find_last_not_of(blank) - first + 1);
}

std::string folded(const std::string &text) {
  std::string result;
  for (const unsigned char c : trimmed(text))
    if (std::isspace(c) == 0)
      result += static_cast<char>(std::tolower(c));
    else if (result.back() != ' ')
      result += ' ';
  return result;
}

std::vector<std::string> split(const std::string &text, char separator) {
  if (trimmed(text).empty())
    return {};
  std::vector<std::string> pieces(1);
  int depth = 0;
  bool quoted = false;
  for (const char c : text) {
    quoted = quoted != (c == '"');
    if (!quoted)
      depth += static_cast<int>(c == '(') - static_cast<int>(c == ')');
    if (c == separator && depth <= 0 && !quoted)
      pieces.emplace_back();
    else
      pieces.back() += c;
  }
  for (std::string &piece : pieces)
    piece = trimmed(piece);
  return pieces;
}

std::string joined(const std::vector<std::string> &pieces, const std::string &separator) {
  std::string result;
  for (std::size_t i = 0; i < pieces.size(); ++i)
    result += (i > 0 ? separator : "") + pieces[i];
  return result;
}

std::string replaced(std::string text, const std::string &from, const std::string &to) {
  for (std::size_t at = text.find(from); at != std::string::npos;
       at = text.find(from, at + to.size()))
    text.replace(at, from.size(), to);
  return text;
}

std::string nearest(const std::string &word, const std::vector<std::string> &candidates) {
  const std::string target = folded(word.substr(0, 100));
  const auto best =
      std::min_element(candidates.begin(), candidates.end(), [&](const auto &a, const auto &b) {
        return edit_distance(target, folded(a)) < edit_distance(target, folded(b));
      });
  return best == candidates.end() ? "" : *best;
}

} // namespace plume
