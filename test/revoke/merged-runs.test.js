import * as fc from "fast-check";
import { expect, test } from "vitest";
import { passingFault } from "../../dist/io/store-fault.js";
import { cleared, OPEN_ENDED } from "../../dist/revoke/expiry.js";
import { runOf } from "../../dist/revoke/run.js";
import { StoredLog } from "../../dist/revoke/stored-log.js";
import { memoryStorage } from "../../dist/stores/memory/revocation-log.js";
import { bans, lift } from "../stores/log-contract.js";
import { propertyOptions } from "../support/property.js";
import { NOW } from "../support/tokens.js";

/** A writer that merges after each list, and a reader that counts the records which it is sent. */
function setUp() {
  const storage = memoryStorage();
  const sent = { records: 0 };
  const getPart = async (name) => {
    if (sent.fails?.(name)) throw passingFault("throttled");
    const part = await storage.getPart(name);
    sent.records += part ? (part.length - 4) / 16 : 0;
    return part;
  };
  const writer = new StoredLog(storage);
  const write = async (changes, now = NOW) => {
    await writer.append(changes, now);
    await writer.tidy(now);
  };
  return { storage, sent, writer, write, reader: new StoredLog({ ...storage, getPart }) };
}
const bytesOf = ({ runs }) =>
  runs.map((run) => Buffer.from(run.buffer, run.byteOffset, run.byteLength).toString("hex"));

test("from 100,000 entries to 130,000, through a merge of them all, a reader is sent little but the new ones", async () => {
  const { sent, writer, write, reader } = setUp();
  await write(bans("old", 100_000));
  const [first] = (await reader.read()).head.runs;
  for (let list = 0; list < 30; list++) {
    await write(bans(`${list}:`, 1000));
    if (list % 3 === 2) await reader.read();
  }
  const { head } = await writer.read();
  expect(head.runs[0].id).not.toBe(first.id);
  expect(sent.records - 100_000).toBeLessThan(35_000);
  expect(JSON.stringify(head).length).toBeLessThan(3000);
});

test("a reader whose retired runs are gone reads the merged one, and they go after a quarter of an hour", async () => {
  const { storage, sent, writer, write, reader } = setUp();
  await write(bans("a", 3000, NOW + 9000));
  await reader.read();
  await write(bans("b", 1000, NOW + 9000));
  await writer.tidy(NOW + 899);
  const { retired } = (await writer.read()).head;
  await storage.removePart(`${retired[1].id}.0`);
  expect([bytesOf(await reader.read()), sent.records]).toEqual([bytesOf(await writer.read()), 7000]);
  await writer.tidy(NOW + 900);
  expect([(await writer.read()).head.retired, await storage.getPart(`${retired[0].id}.0`)]).toEqual([[], undefined]);
});

test("the parts that a failed read did get are not read again", async () => {
  const { sent, write, reader } = setUp();
  await write(bans("a", 50_000));
  sent.fails = (name) => name.endsWith(".1");
  await expect(reader.read({ tries: 1 })).rejects.toThrow("throttled");
  sent.fails = undefined;
  await reader.read();
  expect(sent.records).toBe(50_000);
});

test("clearing keeps the 10,000 jtis with no end that expired last", () => {
  const lapsed = bans("a", 10_500).map((ban, at) => ({ ...ban, before: OPEN_ENDED, expiresAt: NOW + (at >> 3) }));
  const run = cleared(runOf([...lapsed, ...bans("plain", 9, NOW)]), NOW + 5000);
  const lapses = run.filter((_, at) => at % 4 === 2);
  expect([lapses.length, Math.min(...lapses), Math.max(...lapses)]).toEqual([10_000, NOW + 62, NOW + 1312]);
  expect(cleared(run, NOW + 9000)).toEqual(run);
});

test("whenever a reader reads, it holds the very runs that are stored", async () => {
  const step = fc.record({
    size: fc.integer({ min: 1, max: 500 }),
    prefix: fc.constantFrom("a", "b", "c", "d", "e"),
    lasts: fc.constantFrom(10, 700, 90_000),
    isOpenEnded: fc.boolean(),
    waits: fc.constantFrom(0, 5, 400, 1000),
    reads: fc.boolean(),
  });
  const property = fc.asyncProperty(fc.array(step, { minLength: 5, maxLength: 25 }), async (steps) => {
    const { storage, write, reader } = setUp();
    let now = NOW;
    for (const { size, prefix, lasts, isOpenEnded, waits, reads } of steps) {
      now += waits;
      const list = bans(prefix, size, now + lasts).map((ban) => (isOpenEnded ? { ...ban, before: OPEN_ENDED } : ban));
      await write([...list, lift(`a${size}`)], now);
      if (reads) expect(bytesOf(await reader.read())).toEqual(bytesOf(await new StoredLog(storage).read()));
    }
  });
  await fc.assert(property, propertyOptions(30));
});

test("a merged run that does not come out at its stated size is read from the store", async () => {
  const { storage, writer, write } = setUp();
  const withoutSecondInput = async () => (await storage.getHead()).replace(/("of":\["[^"]+"),"[^"]+"/, "$1");
  const reader = new StoredLog({ ...storage, getHead: withoutSecondInput });
  await write(bans("a", 3000));
  await reader.read();
  await write(bans("b", 1000));
  expect(bytesOf(await reader.read())).toEqual(bytesOf(await writer.read()));
});
