import { expect, test } from "vitest";

export function keyContract(open) {
  test("a missing key gives nothing", async () => {
    expect((await open().get("missing")) ?? undefined).toBeUndefined();
  });

  test("the last value under each key comes back whole", async () => {
    const store = open();
    const value = `渡辺 "\n${"x".repeat(300_000)}`;
    await store.put("jotgate:set:https://a.test/k?x=1", "old", 600);
    await store.put("jotgate:set:https://a.test/k?x=1", value, 600);
    await store.put("other", "other", 600);
    expect(await store.get("jotgate:set:https://a.test/k?x=1")).toBe(value);
  });

  test("a short or fractional lifetime is accepted", async () => {
    const store = open();
    await store.put("short", "value", 1.5);
    expect(await store.get("short")).toBe("value");
  });
}
