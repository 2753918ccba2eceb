const THEME_KEY = 'taskyard.theme';
const { dataset } = document.documentElement;

/** Without a choice, the system's theme holds. */
export function restoreTheme(): void {
  dataset.theme = localStorage.getItem(THEME_KEY) ?? '';
}

export function switchTheme(): void {
  const dark = dataset.theme ? dataset.theme === 'dark' : matchMedia('(prefers-color-scheme: dark)').matches;
  localStorage.setItem(THEME_KEY, dark ? 'light' : 'dark');
  restoreTheme();
}
