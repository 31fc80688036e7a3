/** A promise can cost more than the checks or a hash do, so there is one only where something waits. */
export type Soon<T> = T | Promise<T>;

/** Not by `instanceof`: zone.js and Bluebird replace the global Promise, and an async function's is then none of theirs. */
export function isPending<Value>(value: Soon<Value>): value is Promise<Value> {
  return typeof (value as Promise<Value> | undefined)?.then === "function";
}

export function andThen<Value, Next>(value: Soon<Value>, next: (value: Value) => Soon<Next>): Soon<Next> {
  return isPending(value) ? value.then(next) : next(value);
}
