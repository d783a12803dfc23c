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
  [[nodiscard]] std::optional<std::string_view> find(std::string_view name) const;
  [[nodiscard]] bool contains(std::string_view name) const { return find(name).has_value(); }
  [[nodiscard]] std::size_t count(std::string_view name) const;

  /// The elements of a list field, across all of its lines.
  [[nodiscard]] std::vector<std::string_view> elements(std::string_view name) const;
  /// Whether a list field has `token` as an element, in any case.
  [[nodiscard]] bool lists(std::string_view name, std::string_view token) const;

  void add(std::string_view name, std::string_view value);
  void set(std::string_view name, std::string_view value);
  /// Adds an element to the end of a list field, which is joined into one line.
  void append_element(std::string_view name, std::string_view element);
  void remove(std::string_view name);

  template <typename Predicate>
  void remove_if(Predicate unwanted) {
    std::erase_if(entries_, [&](const Entry& entry) { return unwanted(field(entry).name); });
  }

  /// Bytes held outside the object itself.
  [[nodiscard]] std::size_t heap_size() const;
  void reserve(std::size_t fields, std::size_t bytes);

 private:
  struct Entry {
    std::uint32_t offset;
    std::uint32_t name_size;
    std::uint32_t value_size;
  };

  [[nodiscard]] Field field(const Entry& entry) const {
    const char* name = text_.data() + entry.offset;
    return {.name = {name, entry.name_size}, .value = {name + entry.name_size, entry.value_size}};
  }

  std::string text_;
  std::vector<Entry> entries_;
};

}  // namespace tollgate::http
