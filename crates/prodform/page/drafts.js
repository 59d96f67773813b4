// Keeps every text that was edited, in the browser's storage. Opening something else starts a new draft.

const PREFIX = "prodform.draft.";
const CURRENT = "prodform.current";

/** The drafts that storage refused, because it is full or switched off. */
const unstored = new Map();

/** Gives `null` if storage fails. */
function attempt(work) {
  try {
    return work();
  } catch {
    return null;
  }
}

const stored = (id) => unstored.get(id) ?? attempt(() => JSON.parse(localStorage.getItem(PREFIX + id)));

/** The newest first. */
export function all() {
  const keys = (attempt(() => Object.keys(localStorage)) ?? []).filter((key) => key.startsWith(PREFIX));
  const ids = new Set([...keys.map((key) => key.slice(PREFIX.length)), ...unstored.keys()]);
  return [...ids]
    .map(stored)
    .filter(Boolean)
    .sort((a, b) => b.time - a.time);
}

export function remove(id) {
  unstored.delete(id);
  attempt(() => localStorage.removeItem(PREFIX + id));
}

/** The draft with its new text. If another tab has changed it meanwhile, both versions are kept. */
export function update(draft, text) {
  const isOurs = draft.id && stored(draft.id)?.text === draft.text;
  const next = { id: isOurs ? draft.id : crypto.randomUUID(), name: draft.name, text, time: Date.now() };
  unstored.set(next.id, next);
  attempt(() => {
    localStorage.setItem(PREFIX + next.id, JSON.stringify(next));
    unstored.delete(next.id);
  });
  return next;
}

export const isStored = (draft) => !unstored.has(draft.id);

/** What this tab shows, for a reload. */
export function remember(state) {
  attempt(() => {
    sessionStorage.removeItem(CURRENT);
    sessionStorage.setItem(CURRENT, JSON.stringify(state));
  });
}

export const recall = () => attempt(() => JSON.parse(sessionStorage.getItem(CURRENT)));

addEventListener("beforeunload", (event) => {
  if (unstored.size > 0) event.preventDefault();
});
