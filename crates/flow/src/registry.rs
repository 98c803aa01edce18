//! Listing the implementations of a trait once, for the library, the command line and stored records.

/// Makes an enum with a variant for each implementation, and a method that gives it.
macro_rules! registry {
    (
        $(#[$meta:meta])*
        pub enum $name:ident for $trait:ident {
            $($(#[$own:meta])* $variant:ident => $implementation:expr,)*
        }
    ) => {
        $(#[$meta])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
        #[derive(clap::ValueEnum, serde::Serialize, serde::Deserialize)]
        #[serde(rename_all = "kebab-case")]
        #[non_exhaustive]
        pub enum $name {
            $($(#[$own])* $variant,)*
        }

        impl $name {
            #[doc(hidden)]
            pub fn get(self) -> &'static dyn $trait {
                match self {
                    $(Self::$variant => &$implementation,)*
                }
            }
        }
    };
}

pub(crate) use registry;
