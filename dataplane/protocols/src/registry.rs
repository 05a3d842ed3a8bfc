//! The macros that gather every protocol's table into [`AppProtocol`](crate::AppProtocol) and
//! [`Buffer`](crate::Buffer).
//!
//! An enum must be declared in one piece. So [`buffers!`] leaves a macro beside each table that hands
//! its names on, and [`protocols!`] calls those one after another.

/// Declares a protocol's buffers, in the module `buffers` of its folder: one [`Row`](crate::Row) each.
macro_rules! buffers {
    ($($(#[$attribute:meta])* $name:ident = $row:expr;)*) => {
        $(
            #[expect(non_upper_case_globals, reason = "named as its variant of `Buffer`")]
            pub(crate) const $name: $crate::Row = $row;
        )*

        macro_rules! hand_on_names {
            ($folders:tt $tables:tt $owner:tt) => {
                gather_buffers! { $folders $tables ($owner $($(#[$attribute])* $name)*) }
            };
        }
        pub(crate) use hand_on_names;
    };
}

/// Declares [`AppProtocol`](crate::AppProtocol) and [`Buffer`](crate::Buffer) from a list of folders.
macro_rules! protocols {
    ($($(#[$attribute:meta])* $name:ident = $folder:ident,)*) => {
        /// An application protocol that baleen recognises.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
        pub enum AppProtocol {
            $($(#[$attribute])* $name,)*
        }

        impl AppProtocol {
            /// Every protocol, in the order of its discriminant.
            pub const ALL: [Self; [$(Self::$name),*].len()] = [$(Self::$name),*];

            #[inline]
            const fn definition(self) -> &'static protocol::Protocol {
                match self {
                    $(Self::$name => &$folder::PROTOCOL,)*
                }
            }

            /// The first answer of `ask` for a protocol. It is unrolled, so that each
            /// definition is a constant and its functions can be inlined.
            #[inline(always)]
            fn find_map<T>(mut ask: impl session::Ask<T>) -> Option<T> {
                $(if let Some(answer) = ask.ask(Self::$name, &$folder::PROTOCOL) {
                    return Some(answer);
                })*
                None
            }
        }

        transaction::buffers::hand_on_names! {
            [$(($folder Some(AppProtocol::$name)))*] [] (transaction None)
        }
    };
}

/// Adds one table to those gathered, and goes on to the next folder or declares the enum.
macro_rules! gather_buffers {
    ([($folder:ident $protocol:expr) $($folders:tt)*] [$($tables:tt)*] $table:tt) => {
        $folder::buffers::hand_on_names! { [$($folders)*] [$($tables)* $table] ($folder $protocol) }
    };
    ([] [$($tables:tt)*] $table:tt) => {
        gather_buffers! { @declare $($tables)* $table }
    };
    (@declare $((($folder:ident $protocol:expr) $($(#[$attribute:meta])* $name:ident)*))*) => {
        /// A byte string that rules inspect.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
        pub enum Buffer {
            $($($(#[$attribute])* $name,)*)*
        }

        impl Buffer {
            /// How many buffers there are.
            pub const COUNT: usize = [$($(Self::$name,)*)*].len();

            /// Every buffer, in the order of [`Buffer::index`].
            pub const ALL: [Self; Self::COUNT] = [$($(Self::$name,)*)*];
        }

        /// Each buffer's row, and the protocol in whose table it stands.
        static BUFFER_ROWS: [(Row, Option<AppProtocol>); Buffer::COUNT] =
            [$($(($folder::buffers::$name, $protocol),)*)*];
    };
}
