import { passingFault } from "../../dist/io/store-fault.js";
import { memoryStorage } from "../../dist/stores/memory/revocation-log.js";

// DynamoDB's limits each second, for a new on-demand table and for one partition. This allows no bursts, and gives each
// item a partition of its own.
const LIMITS = {
  read: { table: 12_000, item: 3000, unitBytes: 4096 },
  write: { table: 4000, item: 1000, unitBytes: 1024 },
};
const LATENCY_MS = 10;
const NAMES_BYTES = 60;

/** The storage of a log. `share` scales the limits, and `seconds` holds what each second used. */
export function limitedTable() {
  const stored = memoryStorage();
  const table = { share: 1, seconds: new Map() };

  async function charge(kind, item, content) {
    await new Promise((resolve) => setTimeout(resolve, LATENCY_MS));
    const second = Math.floor(Date.now() / 1000);
    const used = table.seconds.get(second) ?? { read: 0, write: 0, calls: 0, throttled: 0, byItem: {} };
    table.seconds.set(second, used);
    const limit = LIMITS[kind];
    const units = Math.ceil((NAMES_BYTES + (content?.length ?? 0)) / limit.unitBytes);
    const ofItem = (used.byItem[`${kind} ${item}`] ?? 0) + units;
    used.calls++;
    if (used[kind] + units > limit.table * table.share || ofItem > limit.item * table.share) {
      used.throttled++;
      throw passingFault("ThrottlingException");
    }
    used[kind] += units;
    used.byItem[`${kind} ${item}`] = ofItem;
    return content;
  }

  table.storage = {
    getHead: async () => charge("read", "head", await stored.getHead()),
    getPart: async (name) => charge("read", name, await stored.getPart(name)),
    putHead: async (position, text) => stored.putHead(position, await charge("write", "head", text)),
    putPart: async (name, part) => stored.putPart(name, await charge("write", name, part)),
    removePart: async (name) => charge("write", name, await stored.getPart(name)).then(() => stored.removePart(name)),
  };
  return table;
}
