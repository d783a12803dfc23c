#pragma once

#include <cstdint>
#include <initializer_list>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "proxy/http/syntax.h"

namespace tollgate::http {

struct Field {
  std::string_view name;
  std::string_view value;
};

/// Header fields in their order of arrival and their own spelling. Names match in any case.
/// A view into it lasts until it is next changed.
class Headers {
 public:
  class Iterator {
   public:
    Iterator(const Headers& headers, std::size_t index) : headers_(&headers), index_(index) {}
    Field operator*() const { return headers_->field(headers_->entries_[index_]); }
    void operator++() { ++index_; }
    bool operator==(const Iterator&) const = default;

   private:
    const Headers* headers_;
    std::size_t index_;
  };

  Headers() = default;
  Headers(std::initializer_list<Field> fields);

  [[nodiscard]] Iterator begin() const { return {*this, 0}; }
  [[nodiscard]] Iterator end() const { return {*this, entries_.size()}; }
  [[nodiscard]] bool empty() const { return entries_.empty(); }
  [[nodiscard]] std::size_t size() const { return entries_.size(); }

  /// The value of the first line with this name.
  [[nodiscard]] std::optional<std::string_view> find(std::string_view name) const {
    return may_have(name) ? search(name) : std::nullopt;
  }
  [[nodiscard]] bool contains(std::string_view name) const { return find(name).has_value(); }
  [[nodiscard]] std::size_t count(std::string_view name) const;

  /// The elements of a list field, across all of its lines.
  [[nodiscard]] std::vector<std::string_view> elements(std::string_view name) const;
  /// Whether a list field has `token` as an element, in any case.
  [[nodiscard]] bool lists(std::string_view name, std::string_view token) const {
    return may_have(name) && search_list(name, token);
  }

  void add(std::string_view name, std::string_view value);
  void set(std::string_view name, std::string_view value);
  /// Adds an element to the end of a list field, which is joined into one line.
  void append_element(std::string_view name, std::string_view element);
  void remove(std::string_view name);

  template <typename Predicate>
  void remove_if(Predicate unwanted) {
    std::erase_if(entries_, [&](const Entry& entry) { return unwanted(field(entry).name); });
  }

  /// Appends them as HTTP/1 lines.
  void write_to(std::string& text) const;

  /// Bytes held outside the object itself.
  [[nodiscard]] std::size_t heap_size() const;
  void reserve(std::size_t fields, std::size_t bytes);

 private:
  struct Entry {
    std::uint32_t offset;
    std::uint32_t name_size;
    std::uint32_t value_size;
  };

  static constexpr std::string_view colon = ": ";
  static constexpr std::string_view line_end = "\r\n";

  /// Most names that are asked for are absent, and for a literal this is a constant.
  static constexpr std::uint64_t mark_of(std::string_view name) {
    const std::size_t first = name.empty() ? 0 : static_cast<unsigned char>(to_lower(name[0]));
    return std::uint64_t{1} << ((name.size() + (11 * first)) % 64);
  }

  [[nodiscard]] bool may_have(std::string_view name) const { return (marks_ & mark_of(name)) != 0; }
  [[nodiscard]] std::optional<std::string_view> search(std::string_view name) const;
  [[nodiscard]] bool search_list(std::string_view name, std::string_view token) const;

  [[nodiscard]] Field field(const Entry& entry) const {
    const char* name = text_.data() + entry.offset;
    return {.name = {name, entry.name_size},
            .value = {name + entry.name_size + colon.size(), entry.value_size}};
  }

  /// Every line that was ever added, in HTTP/1's form.
  std::string text_;
  std::vector<Entry> entries_;
  std::uint64_t marks_ = 0;
};

}  // namespace tollgate::http
