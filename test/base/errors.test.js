import { JotgateError } from "jotgate";
import { expect, test } from "vitest";
import { JotgateError as OtherCopy } from "../../src/base/errors.ts";

test("instanceof holds across copies of the class, and for nothing else", () => {
  class Own extends JotgateError {}
  const errors = [
    new OtherCopy("not_found", ""),
    new Own("not_found", ""),
    Object.assign(new Error(), { name: "JotgateError" }),
    null,
  ];
  expect(errors.map((error) => error instanceof JotgateError)).toEqual([true, true, false, false]);
  expect(errors.map((error) => error instanceof Own)).toEqual([false, true, false, false]);
});

test("a refusal has no stack, and leaves other errors theirs", () => {
  const errors = [new JotgateError("token_missing", ""), new JotgateError("config_invalid", ""), new Error()];
  expect(errors.map(({ stack }) => stack.includes("errors.test.js"))).toEqual([false, true, true]);
});
