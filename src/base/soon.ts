/** A promise can cost more than the checks or a hash do, so there is one only where something waits. */
export type Soon<T> = T | Promise<T>;

export function andThen<Value, Next>(value: Soon<Value>, next: (value: Value) => Soon<Next>): Soon<Next> {
  return value instanceof Promise ? value.then(next) : next(value);
}
