// Greedy up to the last "@" of the word, since people paste passwords without escaping them.
const USER_INFO = /(:\/\/[^\s:/]*:)\S*@/g;
const SECRET_PARAMETER =
  /([?&;][\w.-]{0,40}(?:password|pwd|secret|token|signature|api[_-]?key|properties)=)[^\s&;]+/gi;

/** Hides the passwords of any addresses in a text. */
export function redact(text: string): string {
  return text.replace(USER_INFO, '$1***@').replace(SECRET_PARAMETER, '$1***');
}
