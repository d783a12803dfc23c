#include "proxy/http/headers.h"

namespace tollgate::http {

Headers::Headers(std::initializer_list<Field> fields) {
  for (const auto& [name, value] : fields) add(name, value);
}

std::optional<std::string_view> Headers::search(std::string_view name) const {
  for (const Field each : *this) {
    if (equals_ignoring_case(each.name, name)) return each.value;
  }
  return {};
}

std::size_t Headers::count(std::string_view name) const {
  return std::ranges::count_if(
      entries_, [&](const Entry& entry) { return equals_ignoring_case(field(entry).name, name); });
}

std::vector<std::string_view> Headers::elements(std::string_view name) const {
  std::vector<std::string_view> found;
  if (!may_have(name)) return found;
  for (Field each : *this) {
    if (!equals_ignoring_case(each.name, name)) continue;
    while (const auto element = take_element(each.value)) found.push_back(*element);
  }
  return found;
}

bool Headers::search_list(std::string_view name, std::string_view token) const {
  for (Field each : *this) {
    if (!equals_ignoring_case(each.name, name)) continue;
    while (const auto element = take_element(each.value)) {
      if (equals_ignoring_case(*element, token)) return true;
    }
  }
  return false;
}

void Headers::add(std::string_view name, std::string_view value) {
  entries_.push_back({.offset = static_cast<std::uint32_t>(text_.size()),
                      .name_size = static_cast<std::uint32_t>(name.size()),
                      .value_size = static_cast<std::uint32_t>(value.size())});
  marks_ |= mark_of(name);
  text_.resize(text_.size() + name.size() + colon.size() + value.size() + line_end.size());
  char* next = &text_[entries_.back().offset];
  next = std::copy_n(name.data(), name.size(), next);
  next = std::copy_n(colon.data(), colon.size(), next);
  next = std::copy_n(value.data(), value.size(), next);
  std::copy_n(line_end.data(), line_end.size(), next);
}

void Headers::set(std::string_view name, std::string_view value) {
  remove(name);
  add(name, value);
}

void Headers::append_element(std::string_view name, std::string_view element) {
  if (!contains(name)) {
    add(name, element);
    return;
  }
  std::string joined;
  for (const Field each : *this) {
    if (equals_ignoring_case(each.name, name) && !each.value.empty()) {
      joined.append(each.value).append(", ");
    }
  }
  set(name, joined.append(element));
}

void Headers::remove(std::string_view name) {
  if (!may_have(name)) return;
  remove_if([name](std::string_view each) { return equals_ignoring_case(each, name); });
}

// Lines that lie together are copied together.
void Headers::write_to(std::string& text) const {
  std::size_t begin = 0;
  std::size_t end = 0;
  for (const Entry& entry : entries_) {
    if (entry.offset != end) {
      text.append(text_, begin, end - begin);
      begin = entry.offset;
    }
    end = entry.offset + entry.name_size + colon.size() + entry.value_size + line_end.size();
  }
  text.append(text_, begin, end - begin);
}

std::size_t Headers::heap_size() const {
  return text_.capacity() + (entries_.capacity() * sizeof(Entry));
}

void Headers::reserve(std::size_t fields, std::size_t bytes) {
  entries_.reserve(fields);
  text_.reserve(bytes);
}

}  // namespace tollgate::http
