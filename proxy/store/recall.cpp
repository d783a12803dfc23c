// Holdings: what moves between the disk and memory. All but the first lines of the two `recall`
// functions runs on the disk's threads.

#include "proxy/store/holdings.h"

namespace tollgate::store {

namespace {

/// Running short of descriptors or memory says nothing about the file.
bool is_damage(std::error_code error) {
  return error != std::errc::too_many_files_open &&
         error != std::errc::too_many_files_open_in_system && error != std::errc::not_enough_memory;
}

}  // namespace

SharedTicket Holdings::recall_heads(std::uint64_t hash, net::Alarm& alarm) {
  auto ticket = std::make_shared<Ticket>(alarm.waker());
  disk_->read_later([this, hash, wanted = std::weak_ptr(ticket)] {
    if (const SharedTicket held = wanted.lock()) {
      load_heads(hash, *held);
      held->complete();
    }
  });
  return ticket;
}

void Holdings::load_heads(std::uint64_t hash, Ticket& ticket) {
  std::vector<std::uint64_t> cold;
  {
    const Index::Access access = index_.open(hash);
    for (const Entry* entry = access.newest(); entry != nullptr; entry = entry->older.get()) {
      entry->object ? ticket.heads.push_back(entry->object) : cold.push_back(entry->serial);
    }
  }
  for (const std::uint64_t serial : cold) {
    std::optional<std::string> packed;
    disk_->with_catalog([&](Catalog& catalog) { packed = catalog.head(serial); });

    const std::scoped_lock lock(mutex_);
    const SharedObject object = packed ? share(Object(std::move(*packed))) : nullptr;
    Index::Access access = index_.open(hash);
    Entry* entry = access.find_serial(serial);
    if (entry == nullptr) continue;
    if (!entry->object && !object) {
      disk_->note_damage();
      remove(access, *entry);
      continue;
    }
    if (!entry->object) entry->object = object;
    hot_.add({.head = entry});
    ticket.heads.push_back(entry->object);
  }
}

SharedTicket Holdings::recall_piece(std::uint64_t hash, SharedPiece piece, net::Alarm& alarm) {
  auto ticket = std::make_shared<Ticket>(alarm.waker());
  disk_->read_later([this, hash, piece = std::move(piece), wanted = std::weak_ptr(ticket)] {
    const SharedTicket held = wanted.lock();
    if (!held) return;
    SharedBlock block = piece->block();
    if (!block) {
      block = allocate(piece->size);
      const std::error_code error = disk_->read_file(*piece, *block);
      const std::scoped_lock lock(mutex_);
      if (error) {
        block.reset();
        if (is_damage(error) && !piece->retired) {
          disk_->note_damage();
          remove_damaged(hash, *piece);
        }
      } else if (block->charged() > 0 && !piece->retired) {
        piece->set_block(block);
        hot_.add({.piece = piece});
      }
    }
    held->block = std::move(block);
    held->complete();
  });
  return ticket;
}

void Holdings::on_written(const Version& version, const SharedPiece& piece, bool written) {
  const std::scoped_lock lock(mutex_);
  if (written) {
    piece->retired || piece->block()->charged() == 0 ? piece->set_block(nullptr)
                                                     : hot_.add({.piece = piece});
    return;
  }
  // The piece keeps its block, for whoever is reading it.
  remove_damaged(version.hash, *piece);
  Index::Access access = index_.open(version.hash);
  Entry* entry = access.find_serial(version.serial);
  if (entry != nullptr && !entry->divisible) remove(access, *entry);
}

}  // namespace tollgate::store
