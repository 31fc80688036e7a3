import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { run, useFolder } from "../support/process.js";
import { OWN_COMMAND } from "../support/serve.js";
import { ISSUER, keyPair, mint, SECRET, thrownBy, verdict, verifierFor } from "../support/tokens.js";
import { useWorkerd } from "../support/workerd.js";

const folder = useFolder();
const workerd = useWorkerd();
function fileWith(content) {
  const file = join(folder, crypto.randomUUID());
  writeFileSync(file, content);
  return { file };
}

test.each([
  [SECRET, "ok"],
  [`${SECRET}\n`, "ok"],
  [`${SECRET}\r\n`, "ok"],
  [Buffer.from(`\ufeff${SECRET}\r\n`, "utf16le"), "ok"],
  [`${SECRET}\n\n`, "signature_invalid"],
])("a secret file that holds %j gives %s", async (content, code) => {
  expect(await verdict(verifierFor({ secret: fileWith(content) }).verify(await mint()))).toBe(code);
});

test("a key or a number may come from a file, and file is still a fine kid or claim", async () => {
  const { pem, publicPem } = keyPair("P-256");
  const token = await mint({ file: "a" }, { key: pem, kid: "file" });
  for (const keys of [fileWith(publicPem), { file: publicPem }]) {
    const entry = { secret: undefined, keys, leeway: fileWith("5\n"), claims: { file: "a" } };
    expect(await verdict(verifierFor(entry).verify(token))).toBe("ok");
  }
});

test.each([
  ["does not exist", () => ({ file: SECRET })],
  ["an empty file", () => fileWith("\n")],
  ["a binary file", () => fileWith(Buffer.from([0xc3, 0x28, 0xff, 0x80]))],
  ["a folder", () => ({ file: folder })],
  ["over 1 MiB", () => fileWith("x".repeat(2 ** 20 + 1))],
  ["cannot be read", () => ({ file: `${fileWith("x").file}/below` })],
])("the error says %s, and does not quote the path", (words, make) => {
  const secret = make();
  const { code, message } = thrownBy(() => verifierFor({ secret }));
  expect([code, message]).toEqual(["config_invalid", expect.stringMatching(`issuers\\[0\\].secret: .*${words}`)]);
  expect(message).not.toContain(secret.file);
});

test("a Worker refuses it, and check --offline skips a file that is not there", async () => {
  const config = { issuers: [{ ...ISSUER, secret: { file: "/run/secrets/absent" } }] };
  const { json } = await (await workerd.deploy(config)).request("/health");
  expect(json).toMatchObject({ code: "config_invalid", detail: expect.stringContaining("none can be read here") });
  const { stdout } = await run(OWN_COMMAND[0], [
    OWN_COMMAND[1],
    "check",
    "--offline",
    fileWith(JSON.stringify(config)).file,
  ]);
  expect(JSON.parse(stdout)).toMatchObject({ ok: true, unchecked: ["config.issuers[0].secret"] });
});
