// A holder's resident memory with 100,000 credentials, and then under a flood of tokens that do not exist.
import { wrk } from "../load.mjs";
import { GUID_FORMAT, seedKeys, seedMembers, seedSessions } from "../seed.mjs";
import { asBearer, startHolders, startService, untilHolders } from "../services.mjs";
import { sendEach, watchMemory } from "../works.mjs";

const COUNT = 100_000;
// Long enough for V8 to stop growing the heap of either service.
const SECONDS = 15;

export async function measure(stack) {
  const usm = await stack.startUsm();
  await seedSessions(usm.sql, { users: COUNT, sessions: COUNT });
  await seedKeys(usm.sql, 0);
  await seedMembers(usm.sql);
  const [bare, holder] = [await startService(stack, usm, "none"), await startHolders(stack, usm)];
  await untilHolders(usm, 1);

  const sessions = { ...asBearer, format: GUID_FORMAT, count: COUNT };
  const peakOf = async (service) => (await watchMemory(service, [() => wrk(service.url, sessions, SECONDS)], 1)).peak;
  await sendEach(bare.url, sessions);
  const theirs = await peakOf(bare);
  await sendEach(holder.url, sessions);
  const calls = () => usm.metric(/_count\{method="guardCheck"/);
  const before = await calls();
  const ours = await peakOf(holder);
  if (before === 0 || (await calls()) - before > 100) throw new Error("The holder did not keep every credential.");

  const invented = { ...sessions, format: "usm_x%047d", count: 2 ** 31 - 1, status: 401, expect: "session-not-found" };
  const { early, late } = await watchMemory(holder, [() => wrk(holder.url, invented, 4)], COUNT);
  const inMb = { unit: " MB" };
  return [
    { label: "A holder of 100,000, MB above unguarded", ours, theirs, ...inMb, value: ours - theirs, atMost: 60 },
    {
      label: "Its memory late to early, invented tokens",
      ours: late,
      theirs: early,
      ...inMb,
      value: late / early,
      atMost: 1.1,
    },
  ];
}
