/** Where key records outlive an instance. Whoever can write to it can add keys, so keep it private. */
export interface Store {
  /** The value, or undefined or null if it is absent or has expired. */
  get(key: string): Promise<string | undefined | null>;
  /** Keeps the value for at least `ttlSeconds`. */
  put(key: string, value: string, ttlSeconds: number): Promise<void>;
  /** Takes a listener for what is wrong with the store's own settings. */
  warnTo?(warn: (detail: string) => void): void;
}
