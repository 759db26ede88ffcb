import { toJson } from "@bufbuild/protobuf";
import type { VNode } from "preact";
import { AccountServiceExportResponseSchema } from "../../../gen/usm/v1/account_pb.js";
import type { User } from "../../../gen/usm/v1/directory_pb.js";
import { leave } from "../page/leave.js";
import { Field, FormDialog, Opener } from "../ui/form.js";
import { Row } from "../ui/list.js";
import { Avatar, Badge, Emblem } from "../ui/marks.js";
import { download } from "../ui/secret.js";
import { Heading, Section } from "../ui/shell.js";
import { When } from "../ui/time.js";
import { type Account, facts, usm } from "./service/calls.js";

const Proof = ({ user }: { user: User }): VNode | null =>
  user.hasPasscode ? (
    <Field label="Your password" name="passcode" type="password" autoComplete="current-password" required />
  ) : null;

function NameDialog({ user }: { user: User }): VNode {
  return (
    <FormDialog
      title="Change your name"
      action="Save"
      submit={({ text }) => usm.account.update({ name: text("name") }).then(() => "Your name is saved.")}
    >
      <Field label="Name" name="name" autoComplete="name" defaultValue={user.name} />
    </FormDialog>
  );
}

function EmailDialog({ user }: { user: User }): VNode {
  return (
    <FormDialog
      title="Change your email"
      lead="We mail a link to the new address. Nothing changes until you open it."
      action="Send the link"
      submit={({ text }) =>
        usm.account
          .changeEmail({ newEmail: text("email"), passcode: text("passcode") })
          .then(() => "The link is on its way.")
      }
    >
      <Field label="New email" name="email" inputMode="email" required />
      <Proof user={user} />
    </FormDialog>
  );
}

/** Sessions and events come in pages, and the file has them all. */
async function saveData(): Promise<string> {
  const data = await usm.account.export({ limit: 2000 });
  while (data.sessionsNextToken || data.eventsNextToken) {
    const { sessionsNextToken = "", eventsNextToken = "" } = data;
    const more = await usm.account.export({ limit: 2000, sessionsNextToken, eventsNextToken });
    if (sessionsNextToken) {
      data.sessions.push(...more.sessions);
      data.sessionsNextToken = more.sessionsNextToken;
    }
    if (eventsNextToken) {
      data.events.push(...more.events);
      data.eventsNextToken = more.eventsNextToken;
    }
  }
  const json = toJson(AccountServiceExportResponseSchema, data, { useProtoFieldName: true });
  download("account.json", JSON.stringify(json, null, 2));
  return "Your data is downloaded.";
}

function EraseDialog({ user }: { user: User }): VNode {
  return (
    <FormDialog
      title="Erase your account?"
      lead="You are signed out everywhere and your data is deleted. An organization with no other member ends, with its keys. This cannot be undone."
      action="Erase my account"
      destructive
      submit={async ({ text }) => {
        await usm.account.erase({ passcode: text("passcode") });
        leave(`${facts.basePath}/login`);
        return undefined;
      }}
    >
      <Proof user={user} />
    </FormDialog>
  );
}

export function Profile({ account }: { account: Account }): VNode {
  const user = account.user as User;
  const { name, email, pendingEmail, createdAtUtc } = user;
  const saving = (
    <FormDialog
      title="Download your data"
      lead="One JSON file, with your profile, sessions and history."
      action="Download"
      submit={saveData}
    />
  );
  return (
    <>
      <Heading title="Profile" lead="Who you are, and how we reach you." />
      <Section title="Your details">
        <ul class="panel">
          <Row
            mark={<Avatar name={name || email} />}
            title={name || "No name yet"}
            details={[<When key="joined" label="Joined" at={createdAtUtc} />]}
          >
            <Opener dialog={<NameDialog user={user} />}>Change name</Opener>
          </Row>
          <Row
            mark={<Emblem name="mail" />}
            title={email}
            badges={<Badge tone="good">Verified</Badge>}
            details={[
              pendingEmail
                ? `Open the link that we sent to ${pendingEmail} to change it`
                : "You sign in with this address",
            ]}
          >
            <Opener dialog={<EmailDialog user={user} />}>Change email</Opener>
          </Row>
          {account.identities.map(({ provider, subject, linkedAtUtc }) => (
            <Row
              key={provider + subject}
              mark={<Emblem name="building" />}
              title={provider}
              details={["Single sign-on", <When key="linked" label="Linked" at={linkedAtUtc} />]}
            />
          ))}
        </ul>
      </Section>
      <Section title="Your data">
        <ul class="panel">
          <Row
            mark={<Emblem name="download" />}
            title="Take a copy"
            details={["Everything that we keep about you, in one file"]}
          >
            <Opener dialog={saving}>Download</Opener>
          </Row>
          <Row
            mark={<Emblem name="warning" />}
            title="Leave for good"
            details={["Ends your sessions and deletes your data"]}
          >
            <Opener dialog={<EraseDialog user={user} />} look="risky">
              Erase account
            </Opener>
          </Row>
        </ul>
      </Section>
    </>
  );
}
