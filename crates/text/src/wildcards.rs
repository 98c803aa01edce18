//! Names with `*` for any run of characters.

pub fn matches_wildcards(pattern: &str, name: &str) -> bool {
    let Some((start, rest)) = pattern.split_once('*') else { return pattern == name };
    let (middle, end) = rest.rsplit_once('*').unwrap_or(("", rest));
    let inside = name.strip_prefix(start).and_then(|name| name.strip_suffix(end));
    middle.split('*').fold(inside, |left, part| left?.split_once(part).map(|it| it.1)).is_some()
}
