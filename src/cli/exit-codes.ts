/** What a script can tell from the way a command ended. */
export const ExitCode = {
  ok: 0,
  /** The server answered no. */
  refused: 1,
  /** The command line or the configuration is wrong, and nothing was sent. */
  usage: 2,
  /** No USM server answered. */
  unreachable: 3,
  /** The server answered that it has a fault or an outage, which says nothing about the request. */
  serverFault: 4,
  interrupted: 130,
} as const;

/** Ends a command: the message is printed on stderr, with no stack. */
export class CommandError extends Error {
  override readonly name = "CommandError";

  constructor(
    message: string,
    readonly exitCode: number,
  ) {
    super(message);
  }
}

export function usageError(message: string): CommandError {
  return new CommandError(message, ExitCode.usage);
}

function onOutputError(error: NodeJS.ErrnoException): void {
  if (error.code !== "EPIPE") throw error;
  process.exit(process.exitCode ?? ExitCode.ok);
}

/** A reader such as `head` may leave once it has seen enough. Not for a command that has things to close. */
export function endQuietlyOnClosedPipe(): void {
  process.stdout.off("error", onOutputError).on("error", onOutputError);
}
