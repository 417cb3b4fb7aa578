// The login and enrolment pages. They have no script, since some handsets fill in the form without a browser.
import { hash } from 'node:crypto';
import type { KoaContextWithOIDC } from 'oidc-provider';

export const minPasswordLength = 10;

const style = `
:root { font: 18px/1.4 Inter, system-ui, sans-serif; color: #e9eef6; background: #0c1119; color-scheme: dark }
* { box-sizing: border-box }
body { display: grid; min-height: 100dvh; margin: 0; place-items: center }
main, form, label { display: grid; gap: 1rem }
main { width: min(24rem, 100%); padding: 1.25rem }
h1, p { margin: 0; overflow-wrap: anywhere }
h1 { font-size: 1.6rem; font-weight: 600 }
p, label { color: #9aa9be }
label { gap: 0.3rem }
input, button, a { width: 100%; min-height: 3.2rem; padding: 0.8rem; border: 1px solid #44536b; border-radius: 10px; font: inherit; color: #e9eef6 }
input { background: #141b26 }
button, a { border: 0; font-weight: 600; text-align: center; text-decoration: none; color: #fff; background: #2f6fed; cursor: pointer }
button { margin-top: 0.5rem }
a + a { background: #1d2635 }
:focus-visible { outline: 2px solid #fff; outline-offset: 1px }
[role=alert] { padding: 0.6rem 0.8rem; border-left: 3px solid #ff9a9f; border-radius: 4px; color: #ffd6d8; background: #3a161c }
`;

export const pageHeaders = {
  'content-type': 'text/html; charset=utf-8',
  'content-security-policy': `default-src 'none'; style-src 'sha256-${hash('sha256', style, 'base64')}'; img-src data:; base-uri 'none'; frame-ancestors 'none'`,
  'cache-control': 'no-store',
  'referrer-policy': 'no-referrer',
  'x-content-type-options': 'nosniff',
};

/** Markup in which all text has been escaped. */
export class Html {
  readonly text: string;

  constructor(text: string) {
    this.text = text;
  }
}

function html(parts: TemplateStringsArray, ...values: (string | number | Html | false | undefined)[]): Html {
  const names: Record<string, string> = { '&': 'amp', '<': 'lt', '>': 'gt', '"': 'quot', "'": '#39' };
  const escaped = values.map((value) =>
    value instanceof Html ? value.text : String(value || '').replace(/[&<>"']/g, (sign) => `&${names[sign]};`),
  );
  return new Html(String.raw({ raw: parts }, ...escaped));
}

export function sendPage(exchange: KoaContextWithOIDC, { text }: Html): void {
  exchange.set(pageHeaders);
  exchange.body = text;
}

function page(title: string, content: Html): Html {
  return html`<!doctype html>
    <html lang="en">
      <head>
        <meta charset="utf-8" />
        <meta name="viewport" content="width=device-width, initial-scale=1" />
        <title>${title}</title>
        <link rel="icon" href="data:," />
        ${new Html(`<style>${style}</style>`)}
      </head>
      <body>
        <main>
          <h1>${title}</h1>
          ${content}
        </main>
      </body>
    </html>`;
}

const alert = (problem: string | undefined): Html | false =>
  problem !== undefined && html`<p role="alert">${problem}</p>`;

export function messagePage(title: string, text: string, ...links: [label: string, url: string][]): Html {
  const anchors = links.map(([label, url]) => html`<a href="${url}">${label}</a>`.text);
  return page(
    title,
    html`<p>${text}</p>
      ${new Html(anchors.join(''))}`,
  );
}

export function loginPage(domain: string, action: string, name: string, problem?: string): Html {
  const focusIf = (wanted: boolean): Html => new Html(wanted ? 'autofocus' : '');
  return page(
    'Log in',
    html`<p>Push to talk on ${domain}</p>
      ${alert(problem)}
      <form method="post" action="${action}">
        <label
          >User name
          <input
            type="text"
            name="user"
            value="${name}"
            autocomplete="username"
            autocapitalize="none"
            autocorrect="off"
            spellcheck="false"
            required
            ${focusIf(name === '')}
        /></label>
        <label
          >Password
          <input type="password" name="password" autocomplete="current-password" required ${focusIf(name !== '')}
        /></label>
        <button type="submit">Log in</button>
      </form>`,
  );
}

export function enrolmentPage(action: string, person: string, name: string, problem?: string): Html {
  const field = (label: string, key: string): Html =>
    html`<label
      >${label}
      <input
        type="password"
        name="${key}"
        autocomplete="new-password"
        minlength="${minPasswordLength}"
        maxlength="256"
        required
    /></label>`;
  return page(
    `Welcome, ${person}`,
    html`<p>Choose a password of ${minPasswordLength} characters or more. This link works once.</p>
      ${alert(problem)}
      <form method="post" action="${action}">
        <label>Your user name <input type="text" name="user" value="${name}" autocomplete="username" readonly /></label>
        ${field('New password', 'password')} ${field('The same again', 'repeat')}
        <button type="submit">Set password</button>
      </form>`,
  );
}
