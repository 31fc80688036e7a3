/** Seeded and quick by default. `npm run fuzz` multiplies the runs and picks a new seed, which a failure prints. */
export function propertyOptions(runs) {
  const factor = Number(process.env.FUZZ_FACTOR ?? 1);
  return { numRuns: runs * factor, seed: Number(process.env.FUZZ_SEED ?? (factor > 1 ? Date.now() : 20_261_220)) };
}
