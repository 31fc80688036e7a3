import { memoryRevocations } from "jotgate";
import { expect, test } from "vitest";
import { run } from "../support/process.js";
import { createClock, mint, verdict, verifierFor } from "../support/tokens.js";

const token = await mint({ iat: undefined });

/** One instance whose reads can be held back after they have taken place, and another that writes. */
function setUp() {
  const [log, clock, stall] = [memoryRevocations(), createClock(), {}];
  const slow = {
    read: () => log.read().then((state) => stall.promise?.then(() => state) ?? state),
    append: (...call) => log.append(...call),
  };
  const [reader, writer] = [slow, log].map((revocations) =>
    verifierFor({}, {}, { revocations, now: clock.now, waitUntil() {} }),
  );
  return {
    clock,
    writer,
    reader,
    judge: () => verdict(reader.verify(token)),
    hold: () => Object.assign(stall, Promise.withResolvers()).resolve,
  };
}
const settle = () => new Promise((resolve) => setTimeout(resolve, 5));

test("a read that ends late does not undo this instance's own revocation", async () => {
  const { clock, reader, judge, hold } = setUp();
  await judge();
  const release = hold();
  clock.advance(10);
  await judge();
  await reader.revoke({ token });
  release();
  await settle();
  expect(await judge()).toBe("token_revoked");
});

test("the lag counts from when a read began", async () => {
  const { clock, writer, judge, hold } = setUp();
  const release = hold();
  const first = judge();
  await settle();
  await writer.revoke({ token });
  clock.advance(3);
  release();
  await first;
  clock.advance(57);
  expect(await judge()).toBe("token_revoked");
});

test("a clock that is set back does not keep an old list fresh", async () => {
  const { clock, writer, judge } = setUp();
  await judge();
  await writer.revoke({ token });
  clock.advance(-600);
  expect(await judge()).toBe("token_revoked");
});

test("a cached token keeps no old list in memory", async () => {
  const program = `import { createVerifier, memoryRevocations, sign } from "jotgate";
    const [secret, revocations] = ["s".repeat(40), memoryRevocations()];
    const verifier = createVerifier({ issuers: [{ issuer: false, audience: false, secret }] }, { revocations });
    const { append } = revocations;
    let list;
    revocations.append = (...call) => append.apply(revocations, call).then((state) => (list ??= new WeakRef(state.head.recent), state));
    await verifier.revoke({ jti: "second" });
    await verifier.verify(await sign({ sub: "b" }, { secret, expiresIn: 60 }));
    await verifier.revoke({ jti: "third" });
    await new Promise(setImmediate);
    gc();
    console.log(list.deref() === undefined, typeof verifier);`;
  const { stdout } = await run(process.execPath, ["--expose-gc", "--input-type=module", "-e", program]);
  expect(stdout).toBe("true object\n");
});
