#pragma once

#include <plume/base/standard.h>

namespace plume {

std::string trimmed(const std::string &text);

/// Lower case with single spaces: the form in which keys and choices are compared.
std::string folded(const std::string &text);

/// The trimmed pieces between separators outside parentheses and quotes; none for blank text.
std::vector<std::string> split(const std::string &text, char separator);

std::string joined(const std::vector<std::string> &pieces, const std::string &separator = ", ");

std::string replaced(std::string text, const std::string &from, const std::string &to);

/// The candidate with the least edit distance to `word`.
std::string nearest(const std::string &word, const std::vector<std::string> &candidates);

/// UTF-8 with plain line ends, spaces and minus signs, from whatever an editor or a PDF left.
std::string clean_text(const std::string &bytes, bool keeps_tabs = false);

/// Whether text that starts with an ASCII character is in UTF-16 or UTF-32.
bool is_wide_text(const std::string &bytes);

} // namespace plume
