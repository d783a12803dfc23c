#include "policies/payback/ranking.h"

#include <bit>

namespace tollgate::policies::payback {

namespace {

double surplus_of(const Ranking::Place& place, std::uint64_t size) {
  return static_cast<double>(size) * std::bit_cast<float>(std::uint32_t{place.surplus} << 16);
}

}  // namespace

std::uint16_t Ranking::grade_of(float yield) {
  // The exponent and the first three bits of the fraction.
  return static_cast<std::uint16_t>((std::bit_cast<std::uint32_t>(yield) >> 20) % grades);
}

Ranking::Ranking() : queues_(grades), totals_(grades) {}

Ranking::Place Ranking::add(Slot slot, std::uint64_t size, const Outlook& outlook) {
  const std::uint16_t grade = grade_of(outlook.yield);
  const Place place{
      .surplus = static_cast<std::uint16_t>(std::bit_cast<std::uint32_t>(outlook.surplus) >> 16),
      .grade = grade};
  queues_.push(grade, slot);
  occupied_[grade / word_bits] |= std::uint64_t{1} << (grade % word_bits);
  totals_[grade].bytes += size;
  totals_[grade].surplus += surplus_of(place, size);
  return place;
}

void Ranking::remove(Slot slot, std::uint64_t size, const Place& place) {
  queues_.remove(place.grade, slot);
  totals_[place.grade].bytes -= size;
  totals_[place.grade].surplus -= surplus_of(place, size);
  if (!queues_.empty(place.grade)) return;
  totals_[place.grade] = {};
  occupied_[place.grade / word_bits] &= ~(std::uint64_t{1} << (place.grade % word_bits));
}

double Ranking::surplus_of_lowest(std::uint64_t bytes) const {
  double surplus = 0;
  for (std::size_t grade = next_grade(0); grade < grades && bytes > 0;
       grade = next_grade(grade + 1)) {
    const Total& total = totals_[grade];
    const std::uint64_t taken = std::min(bytes, total.bytes);
    surplus += total.surplus * static_cast<double>(taken) / static_cast<double>(total.bytes);
    bytes -= taken;
  }
  return surplus;
}

std::size_t Ranking::next_grade(std::size_t grade) const {
  for (; grade < grades; grade += word_bits - (grade % word_bits)) {
    const std::uint64_t rest = occupied_[grade / word_bits] >> (grade % word_bits);
    if (rest != 0) return grade + std::countr_zero(rest);
  }
  return grades;
}

}  // namespace tollgate::policies::payback
