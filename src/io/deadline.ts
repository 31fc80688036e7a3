/** Rejects with `late()` after `seconds`, also when the work ignores its signal. */
export function withDeadline<T>(
  seconds: number,
  work: (signal: AbortSignal) => Promise<T>,
  late: () => Error,
): Promise<T> {
  const controller = new AbortController();
  return new Promise((resolve, reject) => {
    const working = work(controller.signal);
    const timer = setTimeout(() => {
      reject(late());
      controller.abort();
    }, seconds * 1000);
    working.then(resolve, reject).then(() => clearTimeout(timer), reject);
  });
}
